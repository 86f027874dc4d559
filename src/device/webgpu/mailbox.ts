import type { DeviceBuffer } from "../pool.ts";
import { bufferOf } from "./buffers.ts";
import type { ErrorWatch } from "./error-watch.ts";

/** Results on their way back from the device. However many it holds, it costs one wait. */
export class Mailbox {
  private used = 0;
  private settle: (contents: Promise<ArrayBuffer>) => void = () => {};
  private readonly contents = new Promise<ArrayBuffer>((resolve) => {
    this.settle = resolve;
  });

  /** Takes over `staging`, and releases it when it has been collected. */
  constructor(readonly staging: DeviceBuffer) {}

  hasRoomFor(bytes: number): boolean {
    return this.used + bytes <= this.staging.bytes;
  }

  /** Where to copy a result to. Its `contents` come once the mailbox has been collected. */
  reserve(bytes: number): { offset: number; size: number; contents: Promise<ArrayBuffer> } {
    const offset = this.used;
    const size = Math.ceil(bytes / 16) * 16;
    this.used += size;
    const contents = this.contents.then((all) =>
      all.byteLength === bytes ? all : all.slice(offset, offset + bytes),
    );
    return { offset, size, contents };
  }

  collect(errors: ErrorWatch): void {
    const raw = bufferOf(this.staging);
    const receive = async (): Promise<ArrayBuffer> => {
      try {
        await errors.check(raw.mapAsync(GPUMapMode.READ, 0, this.used));
        return raw.getMappedRange(0, this.used).slice(0);
      } finally {
        raw.unmap();
        this.staging.release();
      }
    };
    this.settle(receive());
  }
}
