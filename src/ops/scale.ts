import type { DeviceBuffer } from "../device/pool.ts";
import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import { linearMap } from "./linear-map.ts";
import type { Pass } from "./pass.ts";

export type Scaling =
  | { by: "constant"; factor: number }
  /** A weight of one value. */
  | { by: "stored"; stored: DeviceBuffer }
  /** 1 + factor * log(1 + floor(position / period)). */
  | { by: "position"; factor: number; period: number };

export function scale(pass: Pass, input: Tensor, scaling: Scaling): Tensor {
  const { by, stored, factor, period } = { stored: undefined, factor: 1, period: 1, ...scaling };
  function run({ device, arena, batch }: Pass, { rows, columns, buffer }: Tensor): Tensor {
    const output = arena.tensor("scaled", rows, columns);
    const quads = quadsIn(columns);
    device.run({
      shader: "scale",
      defines: { BY: by },
      buffers: { batch: batch.buffer, input: buffer, stored, output: output.buffer },
      params: { rows, quads, factor, period },
      threads: rows * quads,
    });
    return output;
  }
  return linearMap(pass, input, run);
}
