import { ChoraleError } from "../errors.ts";

/** Catches everything that goes wrong on a device, so that no wrong number gets through. */
export class ErrorWatch {
  private lost?: GPUDeviceLostInfo;

  constructor(private readonly device: GPUDevice) {
    void device.lost.then((info) => {
      this.lost = info;
    });
    this.open();
  }

  /** Throws if any of the work since the last check failed, or if `waiting` does. */
  async check(waiting: Promise<unknown>): Promise<void> {
    const popped = [0, 1, 2].map(() => this.device.popErrorScope().catch(() => null));
    this.open();
    const [waited] = await Promise.allSettled([waiting]);
    const [memory, internal, validation] = await Promise.all(popped);
    if (memory && !this.lost) {
      throw new ChoraleError(
        "The GPU ran out of memory. Turn on gradient checkpointing, lower the batch size, " +
          "max_length or the number of hypotheses, or choose a smaller model.",
      );
    }
    const error = internal ?? validation;
    if (error && !this.lost) throw new Error(`WebGPU error: ${error.message}`);
    if (!this.lost && waited.status === "fulfilled") return;
    const detail = this.lost?.message ? ` (${this.lost.message.trim()})` : "";
    throw new ChoraleError(
      `The GPU stopped responding${detail}. Close other programs that use it and start again, ` +
        "with a smaller batch or model if it happens again.",
    );
  }

  private open(): void {
    this.device.pushErrorScope("validation");
    this.device.pushErrorScope("internal");
    this.device.pushErrorScope("out-of-memory");
  }
}
