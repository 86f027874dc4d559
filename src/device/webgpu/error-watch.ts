import { DeviceLostError, OutOfMemoryError, SAVE_MEMORY } from "../errors.ts";

/** Catches everything that goes wrong on a device, so that no wrong number gets through. */
export class ErrorWatch {
  private lost?: GPUDeviceLostInfo;
  private failure?: unknown;
  /** A buffer that was refused stays in the pool, so nothing that follows can be trusted. */
  private outOfMemory: Promise<boolean> = Promise.resolve(false);

  constructor(private readonly device: GPUDevice) {
    void device.lost.then((info) => {
      this.lost = info;
    });
    this.open();
  }

  /** For work that could not even be recorded. The next check throws it. */
  fail(error: unknown): void {
    this.failure ??= error;
  }

  /** Throws if any of the work since the last check failed, or if `waiting` does. */
  async check(waiting: Promise<unknown>): Promise<void> {
    const { failure } = this;
    this.failure = undefined;
    const popped = [0, 1, 2].map(() => this.device.popErrorScope().catch(() => null));
    this.open();
    const outOfMemory = this.outOfMemory.then(async (before) => before || !!(await popped[0]));
    this.outOfMemory = outOfMemory;
    const [waited] = await Promise.allSettled([waiting]);
    const [, internal, validation] = await Promise.all(popped);
    if ((await outOfMemory) && !this.lost) {
      throw new OutOfMemoryError(`The GPU ran out of memory. ${SAVE_MEMORY}`);
    }
    if (failure && !this.lost) throw failure;
    const error = internal ?? validation;
    if (error && !this.lost) throw new Error(`WebGPU error: ${error.message}`);
    if (!this.lost && waited.status === "fulfilled") return;
    const detail = this.lost?.message ? ` (${this.lost.message.trim()})` : "";
    throw new DeviceLostError(
      `The GPU stopped responding${detail}. Close other programs that use it and resume. ` +
        "If it happens again, lower max_tokens_per_pass or choose a smaller model.",
    );
  }

  private open(): void {
    this.device.pushErrorScope("validation");
    this.device.pushErrorScope("internal");
    this.device.pushErrorScope("out-of-memory");
  }
}
