import type { Assembled } from "../assemble.ts";
import type { DeviceBuffer } from "../pool.ts";

const MOST_QUERIES = 4096;

/** The times at which dispatches begin and end. Call `dispose`. */
export class Timestamps {
  readonly buffer: DeviceBuffer;
  private readonly shaders: Assembled[] = [];
  private readonly querySet: GPUQuerySet;
  private readonly resolved: GPUBuffer;

  constructor(private readonly device: GPUDevice) {
    const label = "timestamps";
    this.querySet = device.createQuerySet({ label, type: "timestamp", count: MOST_QUERIES });
    const usage = GPUBufferUsage.QUERY_RESOLVE | GPUBufferUsage.COPY_SRC;
    this.resolved = device.createBuffer({ label, size: 8 * MOST_QUERIES, usage });
    this.buffer = { raw: this.resolved, bytes: this.resolved.size, release() {} };
  }

  next(shader: Assembled): GPUComputePassTimestampWrites {
    const end = 2 * this.shaders.push(shader) - 1;
    if (end >= MOST_QUERIES) throw new Error("There are too many dispatches to profile.");
    return {
      querySet: this.querySet,
      beginningOfPassWriteIndex: end - 1,
      endOfPassWriteIndex: end,
    };
  }

  /** Writes them to `buffer`. */
  resolve(queue: GPUQueue): void {
    const encoder = this.device.createCommandEncoder({ label: "timestamps" });
    encoder.resolveQuerySet(this.querySet, 0, 2 * this.shaders.length, this.resolved, 0);
    queue.submit([encoder.finish()]);
  }

  millisecondsIn(contents: ArrayBuffer): [Assembled, number][] {
    const stamps = new BigUint64Array(contents);
    return this.shaders.map((shader, at) => [
      shader,
      Number(stamps[2 * at + 1] - stamps[2 * at]) / 1e6,
    ]);
  }

  dispose(): void {
    this.querySet.destroy();
    this.resolved.destroy();
  }
}
