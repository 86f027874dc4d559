/** The thin products of LoRA, on either side of the fused matmul. */

import type { Gpu } from "../gpu/gpu.ts";
import type { GpuBuffer } from "../gpu/pool.ts";
import { hash } from "../random.ts";
import type { FactorParts } from "./adapters.ts";
import type { Pass } from "./pass.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** A or B^T of one module, for all hypotheses, as the kernels take it. */
export interface Factor {
  values: GpuBuffer;
  gradients?: GpuBuffer;
  params: {
    rank: number;
    scale: number;
    shared_rank: number;
    shared_offset: number;
    own_offset: number;
    adapter_quads: number;
    dropout_site: number;
    /** Dropout acts on the wide side of A, in both directions. It is zero for B. */
    dropout_rate: number;
  };
}

export interface Factors {
  a: Factor;
  b: Factor;
}

export function factorsOf(
  { options }: Pass,
  name: string,
  dropoutRate = options.dropoutRate,
): Factors | undefined {
  const module = options.adapters?.modules.get(name);
  if (!module || !options.adapters) return undefined;
  const { rank, scale } = options.adapters;
  const factor = ({ shared, own }: FactorParts, dropout_rate: number): Factor => ({
    ...module.page,
    params: {
      rank,
      scale,
      shared_rank: shared.rows,
      shared_offset: shared.offset,
      own_offset: own.offset,
      adapter_quads: own.stride,
      dropout_site: hash(name),
      dropout_rate,
    },
  });
  return { a: factor(module.a, dropoutRate ?? 0), b: factor(module.b, 0) };
}

/** Quads of the rank that one thread of a software adapter takes at a time. */
export function rankStep(rank: number): number {
  return rank > 8 ? 4 : 2;
}

function threadShape(gpu: Gpu, rank: number) {
  return gpu.variant.shape === "panel"
    ? { THREADS: 8, ROWS: 8, WIDTH_QUADS: 4, RANK_QUADS: rankStep(rank) }
    : { THREADS: 64, ROWS: 1, WIDTH_QUADS: 1, RANK_QUADS: 1 };
}

/** scale * dropout(input) * factor^T. Rows with no adapter are not written, and never read. */
export function project({ gpu, arena, batch }: Pass, input: Tensor, factor: Factor): Tensor {
  const { rank, dropout_rate } = factor.params;
  const output = arena.tensor("low rank", input.rows, rank);
  const shape = threadShape(gpu, rank);
  gpu.run({
    shader: "lora_project",
    defines: { ...shape, DROPOUT: dropout_rate > 0 },
    buffers: {
      batch: batch.buffer,
      input: input.buffer,
      factors: factor.values,
      low_rank: output.buffer,
    },
    params: {
      ...factor.params,
      width: input.columns,
      first_span: 0,
      span_count: batch.spans.length,
    },
    threads: batch.tileCount(shape.ROWS) * Math.ceil(quadsIn(rank) / shape.RANK_QUADS),
  });
  return output;
}

/** Adds lowRank^T * dropout(input) to the factor's gradient. */
export function accumulateGradient(
  { gpu, batch }: Pass,
  lowRank: Tensor,
  input: Tensor,
  factor: Factor,
): void {
  const { rank, shared_rank, dropout_rate } = factor.params;
  const shape = threadShape(gpu, rank);
  const columnGroups = Math.ceil(quadsIn(input.columns) / shape.WIDTH_QUADS);
  for (const { spans, ...range } of batch.gradientDispatches(shared_rank > 0)) {
    gpu.run({
      shader: "lora_gradient",
      defines: { ...shape, DROPOUT: dropout_rate > 0 },
      buffers: {
        batch: batch.buffer,
        input: input.buffer,
        low_rank: lowRank.buffer,
        gradients: factor.gradients,
      },
      params: { ...factor.params, ...range, width: input.columns },
      threads: spans * columnGroups * Math.ceil(quadsIn(rank) / shape.RANK_QUADS),
    });
  }
}
