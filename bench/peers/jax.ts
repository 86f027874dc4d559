/** jax-js consumes an array when it is used; `.ref` keeps it for another use. */
import { defaultDevice, init, jit, nn, numpy as np, tree, valueAndGrad } from "@jax-js/jax";
import { toFloat32 } from "../../src/formats/dtypes.ts";
import type { Model } from "../../src/models/model.ts";
import { range } from "../../src/numbers.ts";
import { initialWeights } from "../../src/ops/adapters.ts";
import { transpose } from "../../src/ops/tensor.ts";
import { generatedBytes } from "../../src/speed/generated.ts";
import { LEARNING_RATE, RANK, ROWS, STEP_CONFIG, stepTokens } from "../../src/speed/workloads.ts";
import type { Contender, Product } from "./product.ts";

type Arrays = np.Array[];
const [HEADS, KEY_HEADS, HEAD] = [9, 3, 64];

async function start(): Promise<void> {
  await init("webgpu");
  defaultDevice("webgpu");
}

/** `transposed` stores the weights as [inputs, outputs]. */
export async function jaxMatmul(
  { rows, inputs, outputs, ...values }: Product,
  transposed: boolean,
): Promise<Contender> {
  await start();
  const x = np.array(values.x, { shape: [rows, inputs] });
  const w = transposed
    ? np.array(transpose(values.weights, inputs), { shape: [inputs, outputs] })
    : np.array(values.weights, { shape: [outputs, inputs] });
  const multiply = jit((a: np.Array, b: np.Array) => np.matmul(a, transposed ? b : b.transpose()));
  return async () => (await multiply(x.ref, w.ref).data()) as Float32Array;
}

// Each piece is jitted by itself. In one jit over the whole step, jax-js fuses norms, RoPE and
// softmax into the matmuls' inner loops, which is many times slower.
const rmsNorm = jit((x: np.Array) =>
  x.ref.div(np.sqrt(np.square(x).mean(-1, { keepdims: true }).add(1e-6))),
);
const linear = jit((x: np.Array, w: np.Array, a: np.Array, b: np.Array) =>
  np.matmul(x.ref, w).add(np.matmul(np.matmul(x, a), b)),
);
const product = jit((x: np.Array, y: np.Array) => np.matmul(x, y));
const similarity = jit((q: np.Array, k: np.Array) => np.matmul(q, k.transpose([0, 2, 1])));
const swiglu = jit((gate: np.Array, up: np.Array) => nn.silu(gate).mul(up));
const masked = jit((scores: np.Array, mask: np.Array) =>
  nn.softmax(scores.mul(HEAD ** -0.5).add(mask), -1),
);
const meanLoss = jit((logits: np.Array, labels: np.Array) =>
  nn
    .logSoftmax(logits, -1)
    .mul(labels)
    .sum()
    .mul(-1 / ROWS),
);

/** [key head, the rows of each of its query heads, head size], so that no key is repeated. */
const byKeyHead = (x: np.Array): np.Array =>
  x.reshape([ROWS, -1, HEAD]).transpose([1, 0, 2]).reshape([KEY_HEADS, -1, HEAD]);
const splitHeads = jit(byKeyHead);
const joinHeads = jit((x: np.Array) =>
  x.reshape([HEADS, ROWS, HEAD]).transpose([1, 0, 2]).reshape([ROWS, -1]),
);
const rope = jit((x: np.Array, cos: np.Array, sin: np.Array) => {
  const [low, high] = np.split(x.reshape([ROWS, -1, HEAD]), 2, -1);
  return byKeyHead(
    np.concatenate(
      [low.ref.mul(cos.ref).sub(high.ref.mul(sin.ref)), high.mul(cos).add(low.mul(sin))],
      -1,
    ),
  );
});

/** The mean token loss. The norms' weights are all one, and it is spared multiplying by them. */
function loss(
  factors: Arrays,
  frozen: Arrays,
  [embedded, head, labels, cos, sin, mask]: Arrays,
): np.Array {
  const project = (x: np.Array, module: number): np.Array =>
    linear(x, frozen[module], factors[2 * module], factors[2 * module + 1]);
  let x = embedded;
  for (let first = 0; first < frozen.length; first += 7) {
    let h = rmsNorm(x.ref);
    const [q, k] = [first, first + 1].map((module) =>
      rope(project(h.ref, module), cos.ref, sin.ref),
    );
    const attended = product(masked(similarity(q, k), mask.ref), splitHeads(project(h, first + 2)));
    x = x.add(project(joinHeads(attended), first + 3));
    h = rmsNorm(x.ref);
    x = x.add(project(swiglu(project(h.ref, first + 4), project(h, first + 5)), first + 6));
  }
  tree.dispose([cos, sin, mask]);
  return meanLoss(product(rmsNorm(x), head), labels);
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
export async function jaxStep({
  modules,
  hiddenSize,
  vocabularySize,
}: Model): Promise<() => Promise<number>> {
  await start();
  const array = (values: Float32Array, ...shape: number[]): np.Array =>
    np.array(values as Float32Array<ArrayBuffer>, { shape });
  const weightsOf = (name: string, count: number): Float32Array =>
    toFloat32(generatedBytes(`${name}.weight`, count), "bf16");
  const frozen = modules.map(({ name, inputs, outputs }) =>
    array(transpose(weightsOf(name, inputs * outputs), inputs), inputs, outputs),
  );
  const first = initialWeights(modules, RANK, "adapter", 0);
  const factors = [...first.values()].flatMap(({ a, b }) => [
    array(transpose(a, a.length / RANK), a.length / RANK, RANK),
    array(b, RANK, b.length / RANK),
  ]);

  // It is also spared the embedding, the one-hot labels and RoPE's angles, which are made once.
  const tokens = stepTokens(ROWS, STEP_CONFIG.vocab_size);
  const table = weightsOf("model.embed_tokens", vocabularySize * hiddenSize);
  const rowsOf = (width: number, value: (row: number, column: number) => number): Float32Array =>
    Float32Array.from(range(ROWS * width), (at) => value(Math.floor(at / width), at % width));
  const angles = rowsOf(HEAD / 2, (row, pair) => row * 10_000 ** ((-2 * pair) / HEAD));
  const constants = [
    array(
      rowsOf(hiddenSize, (row, column) => table[tokens[row] * hiddenSize + column]),
      ROWS,
      hiddenSize,
    ),
    array(transpose(table, hiddenSize), hiddenSize, vocabularySize),
    array(
      rowsOf(vocabularySize, (row, token) => +(token === tokens[row + 1])),
      ROWS,
      vocabularySize,
    ),
    array(angles.map(Math.cos), ROWS, 1, HEAD / 2),
    array(angles.map(Math.sin), ROWS, 1, HEAD / 2),
    array(
      Float32Array.from(range((HEADS / KEY_HEADS) * ROWS * ROWS), (at) =>
        at % ROWS > Math.floor(at / ROWS) % ROWS ? -1e30 : 0,
      ),
      (HEADS / KEY_HEADS) * ROWS,
      ROWS,
    ),
  ];

  const zeros = (): Arrays => factors.map(({ shape }) => np.zeros(shape));
  let state = [factors, zeros(), zeros()];
  let time = 0;
  return async () => {
    time++;
    const size = np.array((LEARNING_RATE * Math.sqrt(1 - 0.999 ** time)) / (1 - 0.9 ** time));
    const operands = tree.ref([state[0], frozen, constants]) as [Arrays, Arrays, Arrays];
    const [mean, gradients] = valueAndGrad(loss)(...operands) as [np.Array, Arrays];
    state = update(state, gradients, size);
    // Work is lazy: reading the last factor as well makes the update happen within the step.
    await state[0][state[0].length - 1].ref.data();
    return (await mean.data())[0];
  };
}
