import type { DeviceBuffer } from "../device/pool.ts";
import { attentionOperands, attentionWork, runAttention } from "./attention.ts";
import type { AttentionSettings } from "./attention-settings.ts";
import type { BatchContext } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** Segments with fewer new rows than this, on average, would leave most of a tile empty. */
const FEWEST_ROWS_FOR_TILES = 4;
const FEWEST_KEYS_IN_A_SPLIT = 128;
const MOST_SPLITS = 16;
/** With this many workgroups a GPU is busy, and more splits would only cost memory. */
const ENOUGH_WORKGROUPS = 1024;
/** As in shaders/cache_attention_split.wgsl. */
const TEAMS = 8;

/** One layer's part of the cache, and the table that shaders/lib/cache_slots.wgsl reads. */
type Cached = Record<"keys" | "values" | "slots", DeviceBuffer | undefined>;

export function storeInCache(
  { device, batch }: BatchContext,
  newKeys: Tensor,
  newValues: Tensor,
  cached: Cached,
): void {
  const [rows, quads] = [newKeys.rows, quadsIn(newKeys.columns)];
  device.run({
    shader: "cache_store",
    buffers: {
      batch: batch.buffer,
      ...cached,
      new_keys: newKeys.buffer,
      new_values: newValues.buffer,
    },
    params: { rows, quads },
    threads: rows * quads,
  });
}

/** Attention of the batch's rows over the cache, which already holds their own `newKeys`. */
export function cacheAttention(
  pass: BatchContext,
  queries: Tensor,
  newKeys: Tensor,
  cached: Cached,
  settings: AttentionSettings,
): Tensor {
  const { device, arena, batch } = pass;
  const output = arena.tensor("attended", queries.rows, queries.columns);
  const operands = attentionOperands(pass, queries, newKeys, settings);
  const { defines, params } = operands;
  const buffers = {
    batch: batch.buffer,
    ...cached,
    queries: queries.buffer,
    output: output.buffer,
  };
  const work = attentionWork("forward", operands);
  const threads = params.rows * params.heads;
  if (batch.rows >= FEWEST_ROWS_FOR_TILES * batch.segments.length) {
    runAttention(pass, "forward", operands, buffers, true);
    return output;
  }
  if (device.variant.shape === "cpu") {
    device.run({ shader: "cache_attention_cpu", defines, buffers, params, threads, work });
    return output;
  }

  const splits = Math.min(
    Math.ceil(Math.min(params.window, batch.longestSegment) / FEWEST_KEYS_IN_A_SPLIT),
    Math.ceil(ENOUGH_WORKGROUPS / threads),
    MOST_SPLITS,
  );
  const [count, head_quads] = [TEAMS * splits, defines.HEAD_QUADS];
  const partials = arena.tensor("partial softmaxes", threads, 4 * count * (head_quads + 1));
  device.run({
    shader: "cache_attention_split",
    defines,
    buffers: { partials: partials.buffer, ...buffers },
    params: Object.assign(params, { splits }),
    threads: 64 * splits * threads,
    work,
  });
  device.run({
    shader: "cache_attention_merge",
    buffers: { partials: partials.buffer, output: output.buffer },
    params: { quads: threads * head_quads, head_quads, count },
    threads: threads * head_quads,
  });
  arena.discard(partials);
  return output;
}
