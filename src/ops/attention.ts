import { type AttentionSettings, NO_WINDOW } from "./attention-settings.ts";
import type { Pass } from "./pass.ts";
import type { Tensor } from "./tensor.ts";

/** Grouped-query attention that never crosses a segment. */
export function attention(
  pass: Pass,
  queries: Tensor,
  keys: Tensor,
  values: Tensor,
  settings: AttentionSettings,
): Tensor {
  const { headSize, scale = headSize ** -0.5, window = NO_WINDOW, softCap = 0 } = settings;
  const heads = queries.columns / headSize;
  const keyHeads = keys.columns / headSize;

  function run(
    { gpu, batch }: Pass,
    shader: string,
    headsOwned: number,
    tensors: Record<string, Tensor>,
  ): void {
    // The kernels are unrolled over rows and head, so wide heads take fewer rows.
    const ROWS = Math.min(4, Math.max(1, Math.floor(256 / headSize)));
    const shape = gpu.variant.shape === "panel" ? { THREADS: 8, ROWS } : { THREADS: 64, ROWS: 1 };
    const buffers = Object.entries(tensors).map(([name, { buffer }]) => [name, buffer]);
    gpu.run({
      shader,
      defines: { ...shape, HEAD_QUADS: headSize / 4, CAPPED: softCap > 0 },
      buffers: { ...Object.fromEntries(buffers), batch: batch.buffer },
      params: {
        rows: batch.rows,
        heads,
        key_heads: keyHeads,
        scale,
        window: Math.min(window, NO_WINDOW),
        looks_ahead: settings.bidirectional ? 1 : 0,
        cap: softCap,
      },
      threads: Math.ceil(batch.rows / shape.ROWS) * headsOwned,
      flops: 4 * batch.rows * batch.longestSegment * queries.columns,
    });
  }

  const output = pass.arena.tensor("attended", queries.rows, queries.columns);
  const logSums = pass.arena.tensor("attention log sums", queries.rows, heads);
  run(pass, "attention_forward", heads, { queries, keys, values, output, log_sums: logSums });

  return pass.record(output, {
    inputs: [queries, keys, values],
    saved: [queries, keys, values, output, logSums],
    backward({ pass, upstream, saved: [q, k, v, y, savedLogSums], gradients }) {
      const { rows } = upstream;
      const statistics = pass.arena.tensor("attention statistics", rows, 2 * heads);
      pass.gpu.run({
        shader: "attention_statistics",
        buffers: {
          output: y.buffer,
          upstream: upstream.buffer,
          log_sums: savedLogSums.buffer,
          statistics: statistics.buffer,
        },
        params: { rows, heads, head_quads: headSize / 4 },
        threads: rows * heads,
      });
      const shared = { queries: q, keys: k, values: v, upstream, statistics };
      if (queries.needsGradient) {
        const query_gradient = pass.arena.tensor("query gradient", rows, q.columns);
        run(pass, "attention_backward_queries", heads, { ...shared, query_gradient });
        gradients.add(queries, query_gradient);
      }
      const key_gradient = pass.arena.tensor("key gradient", rows, k.columns);
      const value_gradient = pass.arena.tensor("value gradient", rows, v.columns);
      run(pass, "attention_backward_keys", keyHeads, { ...shared, key_gradient, value_gradient });
      gradients.add(keys, key_gradient);
      gradients.add(values, value_gradient);
    },
  });
}
