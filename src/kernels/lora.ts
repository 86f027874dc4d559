/** The thin products of LoRA, on either side of the fused matmul. */

import type { DeviceBuffer } from "../device/pool.ts";
import { sum } from "../numbers.ts";
import { numbered, numberedBuffers, stripCount } from "./parts.ts";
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

/** Quads of the rank that one thread of a software adapter takes at a time. */
export function rankStep(rank: number): number {
  return rank > 8 ? 4 : 2;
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
    buffers: { batch: batch.buffer, ...numberedBuffers("input", inputs) },
    params: {
      ...settings,
      ...numbered(factors.map(({ place }, at) => ({ ...place, width: widths[at] }))),
      row_tiles: 0,
      first_span: 0,
      span_count: batch.spans.length,
    },
    work: { family: "lora", flops: 2 * inputs[0].rows * settings.rank * sum(widths) } as const,
  };
}

function projectionShape(pass: BatchContext, rows: number, rank: number) {
  const isFew = hasFewRows(pass, rows);
  if (pass.device.variant.shape === "cpu") {
    const block = isFew ? { ROWS: 1, RANK_QUADS: 1 } : { ROWS: 8, RANK_QUADS: rankStep(rank) };
    return { WIDE: false, THREADS: 8, LANES: 1, ...block };
  }
  const block = isFew
    ? { LANES: 64, ROWS: 1, RANK_QUADS: 1 }
    : { LANES: 16, ROWS: 4, RANK_QUADS: 2 };
  return { WIDE: true, THREADS: 64, ...block };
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
  const shape = projectionShape(pass, rows, settings.rank);
  const { defines, buffers, params, work } = operandsOf(pass, inputs, factors);
  const row_tiles = batch.tileCount(shape.ROWS);
  device.run({
    shader: "lora_project",
    defines: { ...defines, ...shape },
    buffers: { ...buffers, factors: values, low_rank: output.buffer },
    params: { ...params, row_tiles },
    threads: factors.length * row_tiles * Math.ceil(rankQuads / shape.RANK_QUADS) * shape.LANES,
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
  const { rank } = settings;
  const shape =
    device.variant.shape === "cpu"
      ? { WIDE: false, THREADS: 8, LANES: 1, ACROSS: 1, WIDTH_QUADS: 4, RANK_QUADS: rankStep(rank) }
      : { WIDE: true, THREADS: 128, LANES: 16, ACROSS: 8, WIDTH_QUADS: 1, RANK_QUADS: 2 };
  const { widths, defines, buffers, params, work } = operandsOf(pass, inputs, factors);
  const strips = stripCount(widths, 4 * shape.ACROSS * shape.WIDTH_QUADS);
  const blocks = strips * Math.ceil(quadsIn(rank) / shape.RANK_QUADS);
  const isShared = factors.some(({ place }) => place.shared_rank > 0);
  for (const { spans, ...range } of batch.gradientDispatches(isShared)) {
    device.run({
      shader: "lora_gradient",
      defines: { ...defines, ...shape },
      buffers: { ...buffers, low_rank: lowRank.buffer, gradients },
      params: { ...params, ...range },
      threads: spans * blocks * shape.ACROSS * shape.LANES,
      work,
    });
  }
}
