import type { ErrorWatch } from "./errors.ts";
import type { GpuBuffer } from "./pool.ts";

/** Results on their way back from the device. However many it holds, it costs one wait. */
export class Mailbox {
  private used = 0;
  private settle: (contents: Promise<ArrayBuffer>) => void = () => {};
  private readonly contents = new Promise<ArrayBuffer>((resolve) => {
    this.settle = resolve;
  });

  /** Takes over `staging`, and releases it when it has been collected. */
  constructor(
    private readonly device: GPUDevice,
    private readonly staging: GpuBuffer,
  ) {}

  hasRoomFor(bytes: number): boolean {
    return this.used + bytes <= this.staging.bytes;
  }

  /** Copies now. The result comes once the mailbox has been collected. */
  post(source: GpuBuffer, bytes: number): Promise<ArrayBuffer> {
    const start = this.used;
    const size = Math.ceil(bytes / 16) * 16;
    const encoder = this.device.createCommandEncoder({ label: "readback" });
    encoder.copyBufferToBuffer(source.raw, 0, this.staging.raw, start, size);
    this.device.queue.submit([encoder.finish()]);
    this.used += size;
    return this.contents.then((all) =>
      all.byteLength === bytes ? all : all.slice(start, start + bytes),
    );
  }

  collect(errors: ErrorWatch): void {
    const { raw } = this.staging;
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
