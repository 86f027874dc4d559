import { type Dispatch, Gpu, MAILBOX_BYTES } from "./gpu.ts";
import type { GpuBuffer } from "./pool.ts";

/** A Gpu that computes nothing. Its pool is the real one, so it counts the memory that work takes. */
export class DryGpu extends Gpu {
  largestBuffer = 0;

  /** With 2 `mailboxes`, one is on its way back while the next is filled. */
  constructor(mailboxes = 1) {
    const unlimited = Number.POSITIVE_INFINITY;
    const device = {
      limits: { maxBufferSize: unlimited, maxStorageBufferBindingSize: unlimited },
      features: new Set(),
      lost: new Promise(() => {}),
      pushErrorScope() {},
      createBuffer: (descriptor: GPUBufferDescriptor) => ({ ...descriptor, destroy() {} }),
    };
    super(device as unknown as GPUDevice);
    this.allocate("readback", mailboxes * MAILBOX_BYTES, "readback");
  }

  override allocate(...request: Parameters<Gpu["allocate"]>): GpuBuffer {
    const buffer = super.allocate(...request);
    if (request[2] !== "lasting")
      this.largestBuffer = Math.max(this.largestBuffer, buffer.raw.size);
    return buffer;
  }

  override write(): void {}

  override copy(): void {}

  override run(_: Dispatch): void {}

  override runNeeded(work: () => unknown): void {
    work();
  }

  override async readLater(buffer: GpuBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
    return new ArrayBuffer(bytes);
  }
}
