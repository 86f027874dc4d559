import {
  type AttentionKernel,
  attentionOperands,
  attentionStatistics,
  runAttention,
} from "../kernels/attention.ts";
import type { AttentionSettings } from "../kernels/attention-settings.ts";
import { buffersOf, type Tensor } from "../kernels/tensor.ts";
import type { Pass } from "./pass.ts";

/** Grouped-query attention that never crosses a segment. */
export function attention(
  pass: Pass,
  queries: Tensor,
  keys: Tensor,
  values: Tensor,
  settings: AttentionSettings,
): Tensor {
  const { headSize } = settings;
  const heads = queries.columns / headSize;

  function run(pass: Pass, kernel: AttentionKernel, tensors: Record<string, Tensor>): void {
    const operands = attentionOperands(pass, queries, keys, settings);
    runAttention(pass, kernel, operands, buffersOf(tensors));
  }

  const output = pass.arena.tensor("attended", queries.rows, queries.columns);
  const logSums = pass.arena.tensor("attention log sums", queries.rows, heads);
  run(pass, "forward", { queries, keys, values, output, log_sums: logSums });

  return pass.record(output, {
    inputs: [queries, keys, values],
    saved: [queries, keys, values, output, logSums],
    backward({ pass, upstream, saved: [q, k, v, y, savedLogSums], gradients }) {
      const { rows } = upstream;
      const statistics = attentionStatistics(pass, y, savedLogSums, upstream, headSize);
      const shared = { queries: q, keys: k, values: v, upstream, statistics };
      if (queries.needsGradient) {
        const query_gradient = pass.arena.tensor("query gradient", rows, q.columns);
        run(pass, "backward_queries", { ...shared, query_gradient });
        gradients.add(queries, query_gradient);
      }
      const key_gradient = pass.arena.tensor("key gradient", rows, k.columns);
      const value_gradient = pass.arena.tensor("value gradient", rows, v.columns);
      run(pass, "backward_keys", { ...shared, key_gradient, value_gradient });
      gradients.add(keys, key_gradient);
      gradients.add(values, value_gradient);
    },
  });
}
