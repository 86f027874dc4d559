/** The thin products of LoRA, on either side of the fused matmul. */

import type { DeviceBuffer } from "../device/pool.ts";
import type { Variant } from "../device/variant.ts";
import { sum } from "../numbers.ts";
import { tileDefines } from "./cpu-tile.ts";
import { bufferList, stripCount } from "./parts.ts";
import { type BatchContext, hasFewRows } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** A or B^T of one module, for all hypotheses, as the kernels take it. */
export interface Factor {
  values: DeviceBuffer;
  gradients?: DeviceBuffer;
  /** These are alike in all the parts of one dispatch. */
  settings: {
    rank: number;
    scale: number;
    /** Dropout acts on the wide side of A, in both directions. It is zero for B. */
    dropout_rate: number;
  };
  place: {
    shared_rank: number;
    shared_offset: number;
    own_offset: number;
    adapter_quads: number;
    dropout_site: number;
  };
}

/** For shaders/lib/part_params.wgsl, and `scale`. Without factors, they say that there is no adapter. */
export function partParams(widths: readonly number[], factors: readonly Factor[] = []) {
  const each = (field: keyof Factor["place"]): number[] =>
    widths.map((_, at) => factors[at]?.place[field] ?? 0);
  const settings = factors[0]?.settings;
  return {
    rank: settings?.rank ?? 0,
    scale: settings?.scale ?? 0,
    dropout_rate: settings?.dropout_rate ?? 0,
    width: widths,
    shared_rank: each("shared_rank"),
    shared_offset: each("shared_offset"),
    own_offset: each("own_offset"),
    adapter_quads: each("adapter_quads"),
    dropout_site: each("dropout_site"),
  };
}

/** Each factor takes its own input, or all take the only one. They lie in one page. */
function operandsOf(
  { batch }: BatchContext,
  inputs: readonly Tensor[],
  factors: readonly Factor[],
) {
  const [{ settings }] = factors;
  const widths = factors.map((_, at) => (inputs[at] ?? inputs[0]).columns);
  return {
    widths,
    defines: { PARTS: factors.length, INPUTS: inputs.length, DROPOUT: settings.dropout_rate > 0 },
    buffers: { batch: batch.buffer, input: bufferList(inputs) },
    params: partParams(widths, factors),
    work: { family: "lora", flops: 2 * inputs[0].rows * settings.rank * sum(widths) } as const,
  };
}

/** `threadsPerTile` is for one part. */
function projectionPlan(pass: BatchContext, rows: number, rankQuads: number) {
  const isFew = hasFewRows(pass, rows);
  if (pass.device.variant.shape === "cpu")
    return { shader: "lora_project_cpu", shape: { ROWS: isFew ? 1 : 2 }, threadsPerTile: 1 };
  const block = isFew
    ? { LANES: 64, ROWS: 1, RANK_QUADS: 1 }
    : { LANES: 16, ROWS: 4, RANK_QUADS: 2 };
  const threadsPerTile = Math.ceil(rankQuads / block.RANK_QUADS) * block.LANES;
  return { shader: "lora_project", shape: { THREADS: 64, ...block }, threadsPerTile };
}

function gradientPlan(variant: Variant, widths: readonly number[], rankQuads: number) {
  // In either shape, a strip is 32 columns wide.
  const strips = stripCount(widths, 32);
  if (variant.shape === "cpu")
    return { shader: "lora_gradient_cpu", shape: tileDefines(variant), threadsPerSpan: strips };
  const shape = { THREADS: 128, LANES: 16, ACROSS: 8, WIDTH_QUADS: 1, RANK_QUADS: 2 };
  const threadsPerSpan = strips * Math.ceil(rankQuads / shape.RANK_QUADS) * shape.THREADS;
  return { shader: "lora_gradient", shape, threadsPerSpan };
}

/**
 * scale * dropout(input) * factor^T, for each factor in turn along a row. Rows with no adapter are
 * not written, and never read.
 */
export function project(
  pass: BatchContext,
  inputs: readonly Tensor[],
  factors: readonly Factor[],
): Tensor {
  const { device, arena, batch } = pass;
  const [[{ rows }], [{ settings, values }]] = [inputs, factors];
  const rankQuads = quadsIn(settings.rank);
  const output = arena.tensor("low rank", rows, 4 * rankQuads * factors.length);
  const { shader, shape, threadsPerTile } = projectionPlan(pass, rows, rankQuads);
  const { defines, buffers, params, work } = operandsOf(pass, inputs, factors);
  const row_tiles = batch.tileCount(shape.ROWS);
  device.run({
    shader,
    defines: Object.assign(defines, shape),
    buffers: { factors: values, low_rank: output.buffer, ...buffers },
    params: { row_tiles, first_span: 0, span_count: batch.spans.length, ...params },
    threads: factors.length * row_tiles * threadsPerTile,
    work,
  });
  return output;
}

/** Adds lowRank^T * dropout(input) to each factor's gradient. */
export function accumulateGradient(
  pass: BatchContext,
  lowRank: Tensor,
  inputs: readonly Tensor[],
  factors: readonly Factor[],
): void {
  const { device, batch } = pass;
  const [{ settings, gradients }] = factors;
  const { widths, defines, buffers, params, work } = operandsOf(pass, inputs, factors);
  const { shader, shape, threadsPerSpan } = gradientPlan(
    device.variant,
    widths,
    quadsIn(settings.rank),
  );
  const isShared = factors.some(({ place }) => place.shared_rank > 0);
  for (const { spans, ...range } of batch.gradientDispatches(isShared)) {
    device.run({
      shader,
      defines: Object.assign(defines, shape),
      buffers: { low_rank: lowRank.buffer, gradients, ...buffers },
      params: { row_tiles: 0, ...params, ...range },
      threads: spans * threadsPerSpan,
      work,
    });
  }
}
