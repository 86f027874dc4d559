import type { Dispatch } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import type { BatchContext } from "./rows.ts";
import type { Tensor } from "./tensor.ts";

interface Operands {
  weight: DeviceBuffer;
  bias?: DeviceBuffer;
  taps: number;
  /** In decoding: what shaders/lib/states.wgsl takes. */
  cached?: Dispatch["buffers"];
}

export function runConvolution(
  { device, arena, batch }: BatchContext,
  { rows, columns, buffer }: Tensor,
  { weight, bias, taps, cached }: Operands,
  backward: boolean,
): Tensor {
  const output = arena.tensor("convolved", rows, columns);
  const quads = columns / 4;
  device.run({
    shader: "convolution",
    defines: { TAPS: taps, BACKWARD: backward, BIAS: !!bias && !backward, CACHED: !!cached },
    buffers: {
      ...cached,
      batch: batch.buffer,
      input: buffer,
      weight,
      bias,
      output: output.buffer,
    },
    params: { rows, quads },
    threads: rows * quads,
  });
  return output;
}
