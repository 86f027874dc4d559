/** A training step in jax-js. */
import { jit, nn, numpy as np, tree, vjp } from "@jax-js/jax";
import { transpose } from "../../src/kernels/tensor.ts";
import type { ModelOutline } from "../../src/models/model.ts";
import { initialWeights } from "../../src/parameters/adapter-weights.ts";
import { LEARNING_RATE, RANK, stepTokens } from "../../src/speed/workloads.ts";
import {
  type Arrays,
  arrayOf,
  attentionPieces,
  filled,
  type Heads,
  linear,
  product,
  rmsNorm,
  similarity,
  start,
  swiglu,
  turn,
  weightsOf,
} from "./jax.ts";
import type { Backend } from "./product.ts";

const meanLoss = jit((logits: np.Array, labels: np.Array) =>
  nn
    .logSoftmax(logits, -1)
    .mul(labels)
    .sum()
    .mul(-1 / logits.shape[0]),
);

/** Frozen weights as [inputs, outputs] and as [outputs, inputs]. */
type BothWays = [forward: np.Array, backward: np.Array];
type Step = [output: np.Array, back: (gradient: np.Array) => Arrays];

/** It goes backward once, and then frees what it kept. */
function differentiated(piece: (...inputs: Arrays) => np.Array, ...inputs: Arrays): Step {
  const [output, backward] = vjp(piece, inputs);
  function back(gradient: np.Array): Arrays {
    const gradients = backward(gradient) as Arrays;
    backward.dispose();
    return gradients;
  }
  return [output, back];
}

/**
 * The mean token loss, and the factors' gradients. jax-js differentiates each small piece. Its own
 * backward of a matmul reads the weights across their rows, at a third of the speed; so the
 * projections go backward by hand, through a second copy of the weights.
 */
async function lossAndGradients(
  backend: Backend,
  { masked, splitHeads, joinHeads, rope }: ReturnType<typeof attentionPieces>,
  factors: Arrays,
  frozen: BothWays[],
  [embedded, labels, cos, sin, mask]: Arrays,
): Promise<[np.Array, Arrays]> {
  const gradients: Arrays = [];
  const unsettled: Arrays = [];
  function project(x: np.Array, module: number): Step {
    const [[w, turned], a, b] = [frozen[module], factors[2 * module], factors[2 * module + 1]];
    const low = product(x.ref, a.ref);
    const back = (dy: np.Array): Arrays => {
      const dLow = product(dy.ref, turn(b.ref));
      gradients[2 * module] = product(turn(x), dLow.ref);
      gradients[2 * module + 1] = product(turn(low), dy.ref);
      unsettled.push(gradients[2 * module], gradients[2 * module + 1]);
      // Nothing below the first layer's q, k and v learns.
      if (module >= 3) return [linear(dy, turned.ref, dLow, turn(a.ref))];
      tree.dispose([dy, dLow]);
      return [];
    };
    return [linear(x.ref, w.ref, low.ref, b.ref), back];
  }
  const total = (parts: Arrays): np.Array => parts.reduce((a, b) => a.add(b));
  const rotated = (x: np.Array): np.Array => rope(x, cos.ref, sin.ref);
  const attend = (q: np.Array, k: np.Array, v: np.Array): np.Array =>
    joinHeads(product(masked(similarity(rotated(q), rotated(k)), mask.ref), splitHeads(v)));

  /** x + out(mix(each of `modules` of norm(x))), where `out` is the module after them. */
  function block(x: np.Array, modules: number[], mix: (...inputs: Arrays) => np.Array): Step {
    const [h, backNorm] = differentiated(rmsNorm, x.ref);
    const inner = modules.map((module) => project(h.ref, module));
    const [mixed, backMix] = differentiated(mix, ...inner.map(([output]) => output));
    const [y, backOut] = project(mixed, modules[modules.length - 1] + 1);
    h.dispose();
    const back = (dy: np.Array): Arrays => {
      const parts = backMix(backOut(dy.ref)[0]).flatMap((part, index) => inner[index][1](part));
      return [parts.length > 0 ? dy.add(backNorm(total(parts))[0]) : dy];
    };
    return [x.add(y), back];
  }

  // Work is lazy, but takes its memory at once. A whole step's is more than WebAssembly can address.
  const settle = async (...arrays: Arrays): Promise<unknown> =>
    backend === "wasm" && Promise.all(arrays.map((each) => each.blockUntilReady()));

  const steps: Step[] = [[embedded.ref, (dy) => [dy]]];
  const last = (): np.Array => steps[steps.length - 1][0];
  const [head, headTurned] = frozen[frozen.length - 1];
  for (let first = 0; first < frozen.length - 1; first += 7) {
    steps.push(block(last(), [first, first + 1, first + 2], attend));
    steps.push(block(last(), [first + 4, first + 5], swiglu));
    await settle(last());
  }
  steps.push(differentiated(rmsNorm, last()));
  steps.push([product(last(), head.ref), (dy) => [product(dy, headTurned.ref)]]);
  steps.push(differentiated((logits) => meanLoss(logits, labels.ref), last()));
  let dy = np.array(1);
  for (const [, back] of [...steps].reverse()) {
    [dy] = back(dy);
    await settle(dy, ...unsettled.splice(0));
  }
  dy.dispose();
  return [last(), gradients];
}

const update = jit(([values, firsts, seconds]: Arrays[], gradients: Arrays, size: np.Array) => {
  const norm = np.sqrt(
    gradients.map((each) => np.square(each.ref).sum()).reduce((a, b) => a.add(b)),
  );
  const clip = np.minimum(1, np.reciprocal(norm.add(1e-6)));
  const clipped = gradients.map((each) => each.mul(clip.ref));
  const m = clipped.map((g, i) => firsts[i].mul(0.9).add(g.ref.mul(0.1)));
  const v = clipped.map((g, i) => seconds[i].mul(0.999).add(np.square(g).mul(0.001)));
  const updated = values.map((value, i) =>
    value.sub(m[i].ref.mul(size.ref).div(np.sqrt(v[i].ref).add(1e-10))),
  );
  tree.dispose([clip, size]);
  return [updated, m, v];
});

/** The same step as ours (clipping and AdamW too), on the same weights in f32. */
export async function jaxStep(
  backend: Backend,
  { modules, hiddenSize, vocabularySize }: ModelOutline,
  heads: Heads,
  rows: number,
): Promise<() => Promise<number>> {
  await start(backend);
  const head = { name: "model.embed_tokens", inputs: hiddenSize, outputs: vocabularySize };
  const frozen = [...modules, head].map(({ name, inputs, outputs }): BothWays => {
    const values = weightsOf(name, inputs * outputs);
    return [arrayOf(transpose(values, inputs), inputs, outputs), arrayOf(values, outputs, inputs)];
  });
  const first = initialWeights(modules, RANK, "adapter", 0);
  const factors = [...first.values()].flatMap(({ a, b }) => [
    arrayOf(transpose(a, a.length / RANK), a.length / RANK, RANK),
    arrayOf(b, RANK, b.length / RANK),
  ]);

  // It is also spared the embedding, the one-hot labels and RoPE's angles, which are made once,
  // and the norms' weights, which are all one.
  const tokens = stepTokens(rows, vocabularySize);
  const table = weightsOf(head.name, vocabularySize * hiddenSize);
  const pieces = attentionPieces(heads, rows);
  const queries = (rows * heads.num_attention_heads) / heads.num_key_value_heads;
  const matrix = (...given: Parameters<typeof filled>): np.Array =>
    arrayOf(filled(...given), given[0], given[1]);
  const constants = [
    matrix(rows, hiddenSize, (row, column) => table[tokens[row] * hiddenSize + column]),
    matrix(rows, vocabularySize, (row, token) => +(token === tokens[row + 1])),
    ...pieces.turnsFrom(0),
    matrix(queries, rows, (query, key) => (key > query % rows ? -1e30 : 0)),
  ];

  const zeros = (): Arrays => factors.map(({ shape }) => np.zeros(shape));
  let state = [factors, zeros(), zeros()];
  let time = 0;
  return async () => {
    time++;
    const size = np.array((LEARNING_RATE * Math.sqrt(1 - 0.999 ** time)) / (1 - 0.9 ** time));
    const [mean, gradients] = await lossAndGradients(backend, pieces, state[0], frozen, constants);
    state = update(state, gradients, size);
    // Work is lazy: reading the last factor as well makes the update happen within the step.
    await state[0][state[0].length - 1].ref.data();
    return (await mean.data())[0];
  };
}
