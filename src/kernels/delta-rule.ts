/** The gated delta rule. shaders/lib/delta_sweep.wgsl states it, and how its kernels are shaped. */
import type { Dispatch } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import { hasBarriers } from "./row-reduce.ts";
import type { BatchContext, Context } from "./rows.ts";
import { buffersOf, quadsIn, type Tensor } from "./tensor.ts";

export interface DeltaHeads {
  heads: number;
  /** Each serves as many neighbouring heads. */
  keyHeads: number;
  /** Both are multiples of 4. */
  keySize: number;
  valueSize: number;
}

export function deltaGates(
  { device, arena }: Context,
  decay_input: Tensor,
  beta_input: Tensor,
  log_rates: DeviceBuffer,
  decay_bias: DeviceBuffer,
): Tensor {
  const { rows, columns: heads } = decay_input;
  const gates = arena.tensor("delta gates", rows, 4 * heads);
  device.run({
    shader: "delta_gates",
    buffers: { ...buffersOf({ decay_input, beta_input, gates }), log_rates, decay_bias },
    params: { rows, heads },
    threads: rows * heads,
  });
  return gates;
}

/** `cached` is what shaders/lib/states.wgsl takes in decoding, which needs no residuals. */
export function deltaForward(
  pass: BatchContext,
  layer: DeltaHeads,
  [queries, keys, values, gates]: Tensor[],
  cached?: Dispatch["buffers"],
): Record<"output" | "residuals", Tensor> {
  const { rows, columns } = values;
  const output = pass.arena.tensor("delta rule", rows, columns);
  const residuals = cached ? output : pass.arena.tensor("delta residuals", rows, columns);
  const buffers = buffersOf({ queries, keys, values, gates, residuals, output });
  sweep(pass, layer, "forward", { ...buffers, ...cached });
  return { output, residuals };
}

/** Those of the queries, keys, values, and what sets the decay and beta. */
export function deltaGradients(
  pass: BatchContext,
  layer: DeltaHeads,
  [queries, keys, gates, residuals]: Tensor[],
  upstream: Tensor,
): Tensor[] {
  const { device, arena, batch } = pass;
  const { heads, keyHeads, keySize, valueSize } = layer;
  const { rows } = batch;
  const results = {
    query_gradient: arena.tensor("query gradient", rows, queries.columns),
    key_gradient: arena.tensor("key gradient", rows, keys.columns),
    value_gradient: arena.tensor("value gradient", rows, upstream.columns),
    decay_gradient: arena.tensor("decay gradient", rows, heads),
    beta_gradient: arena.tensor("beta gradient", rows, heads),
  };
  const partials = arena.tensor("delta partials", rows, 3 * heads * keySize);
  const buffers = {
    ...buffersOf({ ...results, queries, keys, gates, residuals, upstream, partials }),
    batch: batch.buffer,
  };
  sweep(pass, layer, "backward_values", buffers);
  sweep(pass, layer, "backward_keys", buffers);
  const params = {
    rows,
    heads,
    segments: batch.segments.length,
    group: heads / keyHeads,
    quads: (rows * keys.columns) / 4,
    key_quads: keySize / 4,
    value_quads: valueSize / 4,
  };
  for (const [part, threads] of [
    ["heads", params.quads],
    ["gates", rows * 4 * quadsIn(heads)],
    ["decay", params.segments * heads],
  ] as const) {
    device.run({ shader: `delta_backward_${part}`, buffers, params, threads });
  }
  return Object.values(results);
}

/** Operations on each value of a head's state, for one row. */
const FLOPS = { forward: 7, backward_values: 7, backward_keys: 14 };

function sweep(
  { device, batch }: BatchContext,
  { heads, keyHeads, keySize, valueSize }: DeltaHeads,
  kernel: keyof typeof FLOPS,
  buffers: Dispatch["buffers"],
): void {
  const [lines, length] = kernel === "backward_keys" ? [keySize, valueSize] : [valueSize, keySize];
  // Without barriers, a thread has a whole line.
  const isTiled = hasBarriers(device);
  const LANES = isTiled && length % 16 === 0 ? 4 : 1;
  const THREADS = isTiled ? 64 : 4;
  const workgroups = batch.segments.length * heads * Math.ceil((lines * LANES) / THREADS);
  device.run({
    shader: `delta_${kernel}`,
    defines: {
      KEY_SIZE: keySize,
      VALUE_SIZE: valueSize,
      LANES,
      THREADS,
      QUADS: length / 4 / LANES,
      CACHED: !!buffers.states,
    },
    buffers: { ...buffers, batch: batch.buffer },
    params: { heads, key_heads: keyHeads },
    threads: workgroups * THREADS,
    work: { family: "attention", flops: FLOPS[kernel] * batch.rows * heads * keySize * valueSize },
  });
}
