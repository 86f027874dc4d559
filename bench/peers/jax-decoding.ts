/** Greedy decoding in jax-js, in f32. Its cache has a fixed size, so that nothing compiles again. */
import { jit, numpy as np, tree } from "@jax-js/jax";
import { transpose } from "../../src/kernels/tensor.ts";
import type { ModelOutline } from "../../src/models/model.ts";
import { range } from "../../src/numbers.ts";
import {
  arrayOf,
  attentionPieces,
  filled,
  type Heads,
  product,
  rmsNorm,
  similarity,
  start,
  swiglu,
  weightsOf,
} from "./jax.ts";
import type { Decoder } from "./product.ts";

const stored = jit((cache: np.Array, added: np.Array, place: np.Array) =>
  cache.add(added.mul(place)),
);

export async function jaxDecoder(
  model: ModelOutline,
  heads: Heads,
  count: number,
): Promise<Decoder> {
  await start("webgpu");
  const { modules, hiddenSize, vocabularySize } = model;
  const table = weightsOf("model.embed_tokens", vocabularySize * hiddenSize);
  const head = arrayOf(transpose(table, hiddenSize), hiddenSize, vocabularySize);
  const frozen = modules.map(({ name, inputs, outputs }) =>
    arrayOf(transpose(weightsOf(name, inputs * outputs), inputs), inputs, outputs),
  );
  const { masked, splitHeads, joinHeads, rope, turnsFrom } = attentionPieces(heads, 1);
  const through = (x: np.Array, module: number): np.Array => product(x, frozen[module].ref);

  return async (first) => {
    const tokens = [first];
    const empty = (): np.Array => np.zeros([heads.num_key_value_heads, count, heads.head_dim]);
    const caches = range(modules.length / 7).map(() => ({ keys: empty(), values: empty() }));
    for (const position of range(count)) {
      const [cos, sin] = turnsFrom(position);
      const place = arrayOf(
        filled(count, 1, (row) => +(row === position)),
        count,
        1,
      );
      const mask = arrayOf(
        filled(1, count, (_, key) => (key > position ? -1e30 : 0)),
        1,
        count,
      );
      let x = arrayOf(
        table.subarray(tokens[position] * hiddenSize).slice(0, hiddenSize),
        1,
        hiddenSize,
      );
      caches.forEach((cache, layer) => {
        const normed = rmsNorm(x.ref);
        const [q, k, v] = range(3).map((part) => through(normed.ref, 7 * layer + part));
        cache.keys = stored(cache.keys, rope(k, cos.ref, sin.ref), place.ref);
        cache.values = stored(cache.values, splitHeads(v), place.ref);
        const chances = masked(similarity(rope(q, cos.ref, sin.ref), cache.keys.ref), mask.ref);
        x = x.add(through(joinHeads(product(chances, cache.values.ref)), 7 * layer + 3));
        const inner = rmsNorm(x.ref);
        const gated = swiglu(through(inner.ref, 7 * layer + 4), through(inner, 7 * layer + 5));
        x = x.add(through(gated, 7 * layer + 6));
        normed.dispose();
      });
      tokens.push((await np.argmax(product(rmsNorm(x), head.ref)).data())[0]);
      tree.dispose([cos, sin, place, mask]);
    }
    tree.dispose(caches);
    return tokens;
  };
}
