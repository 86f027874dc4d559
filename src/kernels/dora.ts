import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import { type Matrix, matrixDefines } from "./matrix.ts";
import type { BatchContext } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** In quads: where a parameter starts in its page, and how far on the next hypothesis's is. */
interface Place {
  offset: number;
  stride: number;
  rows: number;
  shared: boolean;
}

/** One module's parameters, for all hypotheses. */
export interface DoraModule {
  page: { values: DeviceBuffer; gradients?: DeviceBuffer };
  a: Record<"shared" | "own", Place>;
  b: Record<"shared" | "own", Place>;
  magnitude: Place;
  norms: DeviceBuffer;
  normSets: number;
}

/** Of the rows of W + scale * B * A. */
export function runDoraNorms(
  device: Device,
  { page, a, b, magnitude, norms, normSets }: DoraModule,
  weight: Matrix,
  scale: number,
  setMagnitudes: boolean,
): void {
  const { rows: outputs, columns: inputs } = weight;
  const rank = a.shared.rows + a.own.rows;
  device.run({
    shader: "dora_norms",
    defines: { ...matrixDefines(weight), THREADS: device.variant.shape === "cpu" ? 8 : 64 },
    buffers: { ...weight.buffers, factors: page.values, norms },
    params: {
      inputs,
      outputs,
      adapters: normSets,
      rank,
      scale,
      shared_rank: a.shared.rows,
      shared_a: a.shared.offset,
      shared_b: b.shared.offset,
      own_a: a.own.offset,
      own_b: b.own.offset,
      adapter_quads: a.own.stride,
      magnitude_offset: magnitude.offset,
      magnitude_stride: magnitude.stride,
      set_magnitudes: setMagnitudes ? 1 : 0,
    },
    threads: normSets * quadsIn(outputs),
    work: { family: "lora", flops: 2 * normSets * rank * inputs * outputs },
  });
}

function operandsOf(
  { batch }: BatchContext,
  input: Tensor,
  { magnitude, norms, normSets }: DoraModule,
) {
  const quads = quadsIn(input.columns);
  return {
    buffers: { batch: batch.buffer, norms, input: input.buffer },
    params: {
      rows: input.rows,
      quads,
      first_span: 0,
      span_count: batch.spans.length,
      magnitude_offset: magnitude.offset,
      magnitude_stride: magnitude.stride,
      norm_stride: normSets > 1 ? quads : 0,
    },
  };
}

/** input * magnitude / norm. */
export function runDoraScale(pass: BatchContext, input: Tensor, module: DoraModule): Tensor {
  const output = pass.arena.tensor("rescaled", input.rows, input.columns);
  const { buffers, params } = operandsOf(pass, input, module);
  pass.device.run({
    shader: "dora_scale",
    buffers: { ...buffers, factors: module.page.values, output: output.buffer },
    params,
    threads: params.rows * params.quads,
  });
  return output;
}

export function addMagnitudeGradient(
  pass: BatchContext,
  input: Tensor,
  upstream: Tensor,
  module: DoraModule,
): void {
  const { buffers, params } = operandsOf(pass, input, module);
  for (const { spans, ...range } of pass.batch.gradientDispatches(module.magnitude.shared)) {
    pass.device.run({
      shader: "dora_gradient",
      buffers: { ...buffers, upstream: upstream.buffer, gradients: module.page.gradients },
      params: { ...params, ...range },
      threads: spans * params.quads,
    });
  }
}
