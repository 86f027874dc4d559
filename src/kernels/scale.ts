import type { DeviceBuffer } from "../device/pool.ts";
import type { BatchContext } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

export type Scaling =
  | { by: "constant"; factor: number }
  /** A weight of one value. */
  | { by: "stored"; stored: DeviceBuffer }
  /** 1 + factor * log(1 + floor(position / period)). */
  | { by: "position"; factor: number; period: number };

export function runScale(
  { device, arena, batch }: BatchContext,
  { rows, columns, buffer }: Tensor,
  scaling: Scaling,
): Tensor {
  const { by, stored, factor, period } = { stored: undefined, factor: 1, period: 1, ...scaling };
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
