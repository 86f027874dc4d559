import { expect, test } from "vitest";
import { classifierTensors, readPeftAdapter } from "../formats/peft.ts";
import { Adapters } from "../parameters/adapters.ts";
import { expectClose } from "../testing/close.ts";
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { tinyTokenizerFiles } from "../testing/tiny-model.ts";
import { readVector } from "../testing/vectors.ts";
import { describeParameters } from "../train/targets.ts";
import { classifierLogits } from "./classifier.ts";
import { describeModel } from "./model.ts";
import { score } from "./score.ts";

const TOLERANCE = 1e-4;
const spread = (lists) => lists.flatMap((list) => [...list]);

guardDevice();

test.each([
  ["bert", "none", true],
  ["bert", "nf4", false],
  ...["bert-no-pooler", "roberta", "xlm-roberta", "modernbert"].flatMap((name) => [
    [name, "none", true],
    [name, "nf4", false],
  ]),
  ["llama2", "none", false],
  ["llama2", "nf4", true],
])("a classifier on %s in %s equals PEFT's SEQ_CLS", async (name, quantization, checkpointing) => {
  const vector = await readVector(`classifier-${name}`);
  const base = await describeModel(vector.folder("model/", tinyTokenizerFiles()));
  const model = disposeLater(await base.load(device, { quantization, double_quant: false }));
  const { settings, weights } = await readPeftAdapter(vector.folder("adapter/"), "");
  const adapters = disposeLater(
    new Adapters(device, model.modules, settings, [weights], { trainable: true }),
  );
  const { logits, losses, ...expected } = await vector.tensors(`${quantization}.safetensors`);
  const texts = vector.json("sequences.json");

  expectClose(spread(await classifierLogits(model, adapters, texts)), logits, TOLERANCE);
  const sequences = texts.map((tokens, labelId) => ({
    tokens,
    supervised: [],
    labelId,
    adapter: 0,
  }));
  const mean = () => texts.map(() => 1 / texts.length);
  expectClose(
    spread(await score(model, sequences, { adapters, checkpointing }, mean)),
    losses,
    TOLERANCE,
  );

  const [ours] = await adapters.read("gradients");
  const found = Object.fromEntries(
    classifierTensors(ours.classifier).map(({ name, values }) => [name, values]),
  );
  for (const [module, { a, b }] of ours)
    Object.assign(found, { [`${module}.lora_A`]: a, [`${module}.lora_B`]: b });
  expect(Object.keys(found).sort()).toEqual(Object.keys(expected).sort());
  for (const key of Object.keys(expected)) expectClose(found[key], expected[key], TOLERANCE);

  const plan = {
    base,
    targets: base.modules,
    recipe: { ...settings, num_hyps: 1 },
    classifier: weights.classifier,
  };
  expect(describeParameters(plan)).toBe(vector.text("parameters.txt"));
  expect(weights.classifier.labels[4]).toBe("LABEL_4");
});
