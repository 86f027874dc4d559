import { Device, type Dispatch, MAILBOX_BYTES } from "../device.ts";
import { BufferPool, type DeviceBuffer } from "../pool.ts";

/** A device that computes nothing. Its pool is the real one, so it counts the memory that work takes. */
export class DryDevice extends Device {
  readonly memoryHint = Number.POSITIVE_INFINITY;
  largestBuffer = 0;
  readonly pool = new BufferPool({
    largest: Number.POSITIVE_INFINITY,
    create: (_, size, kind) => {
      if (kind !== "lasting") this.largestBuffer = Math.max(this.largestBuffer, size);
      return { size };
    },
    destroy() {},
  });

  /** With 2 `mailboxes`, one is on its way back while the next is filled. */
  constructor(mailboxes = 1) {
    super("dry run", [{ shape: "tiled" }]);
    this.allocate("readback", mailboxes * MAILBOX_BYTES, "readback");
  }

  /** It does not even assemble the shader. */
  override run(_: Dispatch): void {}

  override runNeeded(work: () => unknown): void {
    work();
  }

  async readLater(buffer: DeviceBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
    return new ArrayBuffer(bytes);
  }

  async hasRoomFor(): Promise<boolean> {
    return true;
  }

  copy(): void {}
  collect(): void {}
  async finish(): Promise<void> {}
  destroy(): void {}
  protected send(): void {}
  protected launch(): void {}
  protected async timeLaunches(): Promise<undefined> {}
}
