/** jax-js consumes an array when it is used; `.ref` keeps it for another use. */
import { defaultDevice, init, jit, nn, numpy as np } from "@jax-js/jax";
import { toFloat32 } from "../../src/formats/dtypes.ts";
import { transpose } from "../../src/kernels/tensor.ts";
import { generatedBytes } from "../../src/speed/generated.ts";
import type { Backend, Contender, Product } from "./product.ts";

export type Arrays = np.Array[];

/** On WebAssembly it starts a thread for each core, if the page is isolated. */
export async function start(backend: Backend): Promise<void> {
  await init(backend);
  defaultDevice(backend);
}

/** `transposed` stores the weights as [inputs, outputs]. */
export async function jaxMatmul(
  backend: Backend,
  { rows, inputs, outputs, ...values }: Product,
  transposed: boolean,
): Promise<Contender> {
  await start(backend);
  const x = np.array(values.x, { shape: [rows, inputs] });
  const w = transposed
    ? np.array(transpose(values.weights, inputs), { shape: [inputs, outputs] })
    : np.array(values.weights, { shape: [outputs, inputs] });
  const multiply = jit((a: np.Array, b: np.Array) => np.matmul(a, transposed ? b : b.transpose()));
  return async () => (await multiply(x.ref, w.ref).data()) as Float32Array;
}

// Each piece is jitted by itself. In one jit over the whole step, jax-js fuses norms, RoPE and
// softmax into the matmuls' inner loops, which is many times slower.
export const rmsNorm = jit((x: np.Array) =>
  x.ref.div(np.sqrt(np.square(x).mean(-1, { keepdims: true }).add(1e-6))),
);
export const linear = jit((x: np.Array, w: np.Array, low: np.Array, b: np.Array) =>
  np.matmul(x, w).add(np.matmul(low, b)),
);
export const turn = jit((x: np.Array) => x.transpose().mul(1));
export const product = jit((x: np.Array, y: np.Array) => np.matmul(x, y));
export const similarity = jit((q: np.Array, k: np.Array) => np.matmul(q, k.transpose([0, 2, 1])));
export const swiglu = jit((gate: np.Array, up: np.Array) => nn.silu(gate).mul(up));

export const arrayOf = (values: Float32Array, ...shape: number[]): np.Array =>
  np.array(values as Float32Array<ArrayBuffer>, { shape });

export function filled(
  rows: number,
  width: number,
  value: (row: number, column: number) => number,
): Float32Array {
  return new Float32Array(rows * width).map((_, at) => value(Math.floor(at / width), at % width));
}

export const weightsOf = (module: string, count: number): Float32Array =>
  toFloat32(generatedBytes(`${module}.weight`, count), "bf16");

export interface Heads {
  num_attention_heads: number;
  num_key_value_heads: number;
  head_dim: number;
}

/** Attention's pieces, for a pass of this many rows. */
export function attentionPieces(config: Heads, rows: number) {
  const { num_attention_heads: heads, num_key_value_heads: keyHeads, head_dim: size } = config;
  /** [key head, the rows of each of its query heads, head size], so that no key is repeated. */
  const byKeyHead = (x: np.Array): np.Array =>
    x.reshape([rows, -1, size]).transpose([1, 0, 2]).reshape([keyHeads, -1, size]);
  return {
    masked: jit((scores: np.Array, mask: np.Array) =>
      nn.softmax(scores.mul(size ** -0.5).add(mask), -1),
    ),
    splitHeads: jit(byKeyHead),
    joinHeads: jit((x: np.Array) =>
      x.reshape([heads, rows, size]).transpose([1, 0, 2]).reshape([rows, -1]),
    ),
    rope: jit((x: np.Array, cos: np.Array, sin: np.Array) => {
      const [low, high] = np.split(x.reshape([rows, -1, size]), 2, -1);
      return byKeyHead(
        np.concatenate(
          [low.ref.mul(cos.ref).sub(high.ref.mul(sin.ref)), high.mul(cos).add(low.mul(sin))],
          -1,
        ),
      );
    }),
    /** The cosines and sines of the rows from this position on. */
    turnsFrom(first: number): Arrays {
      const angles = filled(
        rows,
        size / 2,
        (row, pair) => (first + row) * 10_000 ** ((-2 * pair) / size),
      );
      return [Math.cos, Math.sin].map((turn) => arrayOf(angles.map(turn), rows, 1, size / 2));
    },
  };
}
