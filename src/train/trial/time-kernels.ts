/** How fast each family of kernels is on a device, in the shapes of a small model's layer. */
import type { Device } from "../../device/device.ts";
import type { Rates } from "../../device/rates.ts";
import { accumulateGradient, project } from "../../kernels/lora.ts";
import { matmul } from "../../kernels/matmul.ts";
import type { Tensor } from "../../kernels/tensor.ts";
import { attention } from "../../ops/attention.ts";
import { type Factors, factorsOf } from "../../ops/factors.ts";
import { norm } from "../../ops/norm.ts";
import { Pass } from "../../ops/pass.ts";
import { Random } from "../../random.ts";
import { EPSILON, HEAD_SIZE, NAMES, RANK, type TrialLayer } from "./layer.ts";

export const TIMED_WIDTH = 1024;
/** A CPU or a slow GPU stops at the first, and a fast GPU needs the last to be busy. */
const ROW_COUNTS = [256, 1024];
const LEAST_SECONDS = 0.1;
/** Firefox ends each wait on a 100 ms tick, so the work must also last several idle waits. */
const LEAST_WAITS = 4;
const MOST_REPEATS = 1024;

/** Each queues its work forward and backward, and gives its FLOPs or bytes. */
const WORK: Record<keyof Rates, (pass: Pass, layer: TrialLayer, x: Tensor) => number> = {
  matmul(pass, { layers }, x) {
    for (const { name, weight } of layers) {
      const { a, b } = factorsOf(pass, name) as Factors;
      matmul(pass, [x], [weight], { lora: { lowRank: x, factors: [b] } });
      matmul(pass, [x], [weight], { backward: true, lora: { lowRank: x, factors: [a] } });
    }
    return 4 * x.rows * layers.length * x.columns ** 2;
  },
  lora(pass, { layers }, x) {
    for (const { name } of layers) {
      const { a } = factorsOf(pass, name) as Factors;
      accumulateGradient(pass, project(pass, [x], [a]), [x], [a]);
    }
    return 4 * x.rows * layers.length * x.columns * RANK;
  },
  attention(pass, _, x) {
    const [q, k, v] = NAMES.map(() => ({ ...x, needsGradient: true }));
    const gradients = pass.backward(attention(pass, q, k, v, { headSize: HEAD_SIZE }), x);
    for (const each of [q, k, v]) pass.arena.release(gradients.take(each) as Tensor);
    // Nine products for each pair of rows, of which half are masked.
    return 9 * x.rows ** 2 * x.columns;
  },
  bytes(pass, { ones }, x) {
    norm(pass, x, { weight: ones, epsilon: EPSILON });
    return 2 * x.buffer.bytes;
  },
};

/** With whichever variant the device has. */
export async function timeKernels(
  device: Device,
  layer: TrialLayer,
  family: keyof Rates,
): Promise<number> {
  const values = new Random("timing").floats(Math.max(...ROW_COUNTS) * TIMED_WIDTH);
  async function secondsOf(work: () => void): Promise<number> {
    const start = performance.now();
    work();
    await device.finish();
    return (performance.now() - start) / 1000;
  }

  let rate = 0;
  for (const rows of ROW_COUNTS) {
    const segments = [{ tokens: new Uint32Array(rows), adapter: 0 }];
    const options = { adapters: layer.adapters, recording: true };
    const repeats = await Pass.run(device, segments, options, async (pass) => {
      const x = pass.arena.tensor("timing", rows, TIMED_WIDTH);
      device.write(x.buffer, values.subarray(0, rows * TIMED_WIDTH));
      let amount = 0;
      const repeat = (count: number) => () => {
        for (let i = 0; i < count; i++) {
          pass.arena.scoped(() => {
            amount = WORK[family](pass, layer, x);
            return undefined;
          });
        }
      };
      // The first run compiles.
      await secondsOf(repeat(1));
      const least = Math.max(LEAST_SECONDS, LEAST_WAITS * (await secondsOf(repeat(0))));
      for (let count = 1; ; count *= 2) {
        const seconds = await secondsOf(repeat(count));
        if (seconds < least && count < MOST_REPEATS) continue;
        rate = (count * amount) / Math.min(seconds, await secondsOf(repeat(count)));
        return count;
      }
    });
    if (repeats <= 4 || device.cores) break;
  }
  return rate;
}
