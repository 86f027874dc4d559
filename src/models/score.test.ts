import { describe, expect, test } from "vitest";
import { memoryFolder } from "../formats/folder.ts";
import { range, sum } from "../numbers.ts";
import { Adapters } from "../parameters/adapters.ts";
import { Random } from "../random.ts";
import { expectClose, finiteDifferences } from "../testing/close.ts";
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { flatten } from "../testing/optimizer.ts";
import { llamaLosses } from "../testing/reference.ts";
import { nf4RoundTrip } from "../testing/reference-nf4.ts";
import { inFloat64, randomAdapter, tinyLlama } from "../testing/tiny-model.ts";
import { describeModel } from "./model.ts";
import { score } from "./score.ts";

guardDevice();

const SETTINGS = { r: 3, lora_alpha: 6, use_rslora: false };
const random = new Random("sequences");
const tokens = (length) => range(length).map(() => random.below(83));
// Out of adapter order on purpose, and with the bare base among them.
const SEQUENCES = [
  { tokens: tokens(7), supervised: [3, 4, 6], adapter: 1, dropoutSeed: 1 },
  { tokens: tokens(4), supervised: [1, 2], adapter: null, dropoutSeed: 2 },
  { tokens: tokens(6), supervised: [5], adapter: 0, dropoutSeed: 3 },
  { tokens: tokens(9), supervised: [2, 7, 8], adapter: 0, dropoutSeed: 4 },
  { tokens: tokens(2), supervised: [1], adapter: 1, dropoutSeed: 5 },
];
const WEIGHTS = [0.7, 0.3, 0, [1, 0, -0.5], 0.2];

async function setUp(quantization, targets, overrides) {
  const tiny = tinyLlama(overrides);
  const base = await describeModel(memoryFolder("tiny", tiny.files));
  const model = disposeLater(await base.load(device, { quantization, double_quant: true }));
  for (const { name } of quantization === "nf4" ? model.modules : []) {
    tiny.tensors[`${name}.weight`] = nf4RoundTrip(tiny.tensors[`${name}.weight`], true);
  }
  const modules = model.modules.filter(({ name }) => targets.test(name));
  const hypotheses = range(2).map((k) => randomAdapter(modules, SETTINGS.r, k));
  async function run(options, sequences = SEQUENCES, weights = WEIGHTS) {
    const adapters = disposeLater(
      new Adapters(device, modules, SETTINGS, hypotheses, { trainable: true }),
    );
    const losses = await score(model, sequences, { adapters, ...options }, () => weights);
    return { losses, gradients: await adapters.read("gradients") };
  }
  return { tiny, hypotheses, run };
}

describe("Llama", () => {
  test.each([
    { quantization: "nf4", targets: /proj/, checkpointing: false, overrides: {} },
    {
      quantization: "none",
      targets: /1\.self_attn\.v|1\.mlp\.up/,
      checkpointing: true,
      overrides: { tie_word_embeddings: true },
    },
  ])("$quantization, adapters on $targets: losses and gradients", async (given) => {
    const { tiny, hypotheses, run } = await setUp(
      given.quantization,
      given.targets,
      given.overrides,
    );
    const { losses, gradients } = await run({ checkpointing: given.checkpointing });

    const exact = hypotheses.map(inFloat64);
    const expected = (sequence) => llamaLosses(tiny, sequence, exact[sequence.adapter], 2);
    expectClose(
      losses.flatMap((each) => [...each]),
      SEQUENCES.flatMap(expected),
    );

    for (const [k, weights] of exact.entries()) {
      const loss = () =>
        sum(
          SEQUENCES.flatMap((sequence, s) =>
            sequence.adapter === k
              ? expected(sequence).map((l, t) => l * (WEIGHTS[s][t] ?? WEIGHTS[s]))
              : [],
          ),
        );
      for (const [name, factors] of weights) {
        for (const factor of ["a", "b"]) {
          const picked = new Random(name, factor).shuffle([...factors[factor].keys()]).slice(0, 5);
          const found = picked.map((index) => gradients[k].get(name)[factor][index]);
          expectClose(found, finiteDifferences(loss, factors[factor], picked), 1e-4);
        }
      }
    }
  });

  test("with dropout, checkpointing and leaving out idle segments change nothing", async () => {
    const { run } = await setUp("nf4", /proj/);
    const plain = await run({ dropoutRate: 0.2 });
    const checkpointed = await run({ dropoutRate: 0.2, checkpointing: true });
    const weighted = (_, index) => WEIGHTS[index] !== 0;
    const alone = await run(
      { dropoutRate: 0.2 },
      SEQUENCES.filter(weighted),
      WEIGHTS.filter(weighted),
    );
    expect(flatten(checkpointed.gradients)).toEqual(flatten(plain.gradients));
    expect(flatten(alone.gradients)).toEqual(flatten(plain.gradients));
    expect((await run({})).losses[0]).not.toEqual(plain.losses[0]);
  });

  test("a vocabulary of several chunks scores as one does", async () => {
    const { tiny, run } = await setUp("none", /q_proj/, {
      vocab_size: 4101,
      num_hidden_layers: 1,
    });
    const sequence = {
      tokens: [4100, 2047, 2048, 0, 4096],
      supervised: [1, 2, 3, 4],
      adapter: null,
    };
    const { losses } = await run({}, [sequence], [0]);
    expectClose(losses[0], llamaLosses(tiny, sequence));
  });
});
