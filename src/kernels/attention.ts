/** How attention's kernels are shaped and dispatched, for whole segments and over the cache. */
import type { Dispatch } from "../device/device.ts";
import { type AttentionSettings, NO_WINDOW } from "./attention-settings.ts";
import { ATTENTION_TILE_ROWS } from "./batch.ts";
import type { BatchContext, Context } from "./rows.ts";
import { buffersOf, type Tensor } from "./tensor.ts";

export type AttentionKernel = "forward" | "backward_queries" | "backward_keys";
export type AttentionOperands = ReturnType<typeof attentionOperands>;

/** The products of a head's length that each kernel makes for one pair of rows. */
const PRODUCTS = { forward: 2, backward_queries: 3, backward_keys: 4 };

/** As in shaders/lib/attention_cpu.wgsl. */
const CPU_OWN_ROWS = 8;

/** What every kernel built on shaders/lib/attention_operands.wgsl takes. */
export function attentionOperands(
  { batch }: BatchContext,
  queries: Tensor,
  keys: Tensor,
  settings: AttentionSettings,
) {
  const { headSize, scale = headSize ** -0.5, window = NO_WINDOW, softCap = 0 } = settings;
  return {
    defines: { HEAD_QUADS: headSize / 4, CHUNKS: Math.ceil(headSize / 32), CAPPED: softCap > 0 },
    params: {
      rows: batch.rows,
      heads: queries.columns / headSize,
      key_heads: keys.columns / headSize,
      scale,
      window: Math.min(window, NO_WINDOW),
      looks_ahead: settings.bidirectional ? 1 : 0,
      cap: softCap,
      splits: 1,
    },
    /** Of one product. Every row counts as the costliest, so that no slice of the work is longer. */
    flops: 2 * batch.rows * Math.min(window, batch.longestSegment) * queries.columns,
  };
}

export function attentionWork(kernel: AttentionKernel, { flops }: AttentionOperands) {
  return { family: "attention", flops: PRODUCTS[kernel] * flops } as const;
}

/** With `cached`, which only the forward kernel takes, keys and values are the cache's. */
export function runAttention(
  { device, batch }: BatchContext,
  kernel: AttentionKernel,
  operands: AttentionOperands,
  buffers: Dispatch["buffers"],
  cached = false,
): void {
  const { defines, params } = operands;
  const { shape } = device.variant;
  const headSize = 4 * defines.HEAD_QUADS;
  const ownsKeys = kernel === "backward_keys";
  const plan =
    shape === "cpu"
      ? { defines: {}, threadsPerHead: (batch.attentionTiles * ATTENTION_TILE_ROWS) / CPU_OWN_ROWS }
      : tiledPlan(batch.attentionTiles, headSize, ownsKeys);
  device.run({
    shader: `attention_${kernel}_${shape}`,
    defines: { CACHED: cached, ...defines, ...plan.defines },
    buffers: { batch: batch.buffer, ...buffers },
    params,
    threads: plan.threadsPerHead * (ownsKeys ? params.key_heads : params.heads),
    work: attentionWork(kernel, operands),
  });
}

/** For each row and head, what both backward kernels need of its softmax. */
export function attentionStatistics(
  { device, arena }: Context,
  output: Tensor,
  log_sums: Tensor,
  upstream: Tensor,
  headSize: number,
): Tensor {
  const { rows, columns: heads } = log_sums;
  const statistics = arena.tensor("attention statistics", rows, 2 * heads);
  device.run({
    shader: "attention_statistics",
    buffers: buffersOf({ output, upstream, log_sums, statistics }),
    params: { rows, heads, head_quads: headSize / 4 },
    threads: rows * heads,
  });
  return statistics;
}

/** A thread holds an eighth of each of its sums, and a key has two. Wide heads take fewer rows. */
function tiledPlan(tiles: number, headSize: number, ownsKeys: boolean) {
  const ROWS = headSize * (ownsKeys ? 2 : 1) <= 256 ? 2 : 1;
  const workgroups = (tiles * ATTENTION_TILE_ROWS) / (16 * ROWS);
  return { defines: { ROWS }, threadsPerHead: 128 * workgroups };
}
