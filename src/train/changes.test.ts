import { describe, expect, test } from "vitest";
import { generate } from "../decode/generate.ts";
import { parseDecoding } from "../decode/settings.ts";
import { jsonBytes, memoryFolder } from "../formats/folder.ts";
import { readPeftAdapter } from "../formats/peft.ts";
import { startChanges } from "../models/base-values.ts";
import { CATALOG } from "../models/catalog.ts";
import { allLogits } from "../models/logits.ts";
import { describeModel, outlineModel } from "../models/model.ts";
import { score } from "../models/score.ts";
import { Adapters } from "../parameters/adapters.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { readRun } from "../runs/run-folder.ts";
import { foundModel } from "../service/base-model.ts";
import { openRun } from "../service/open-run.ts";
import { memoryStorage } from "../storage/memory.ts";
import { expectClose } from "../testing/close.ts";
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { expectSame, gradientsOf, spread } from "../testing/gradients.ts";
import { collect, datasetOf } from "../testing/memory.ts";
import { savingAt, tinyBase, trainIn } from "../testing/runs.ts";
import { tinyLlama, tinyTokenizerFiles } from "../testing/tiny-model.ts";
import { pairs } from "../testing/training.ts";
import { readVector, sequencesOf } from "../testing/vectors.ts";
import { changesFor, checkChanges } from "./changes.ts";
import { planRun } from "./plan.ts";

const TOLERANCE = 1e-4;
const LORA = { r: 2, lora_alpha: 2, use_rslora: false };

guardDevice();

async function loaded(name) {
  const vector = await readVector(`architecture-${name}`);
  const base = await describeModel(vector.folder("none/", tinyTokenizerFiles()));
  return { vector, base, model: disposeLater(await base.load(device, { quantization: "none" })) };
}

test.each([
  ["gpt2", false],
  ["phi", true],
  ["lfm2", true],
  ["qwen3_5", false],
])("the gradient of every weight of %s is transformers'", async (name, checkpointing) => {
  const { vector, base, model } = await loaded(name);
  const changes = changesFor(parseRecipe({ full_finetuning: true }), base);
  const adapters = disposeLater(
    new Adapters(device, [], LORA, 1, { trainable: true, changes, base }),
  );
  await startChanges(model, changes, adapters.parameters);
  const { losses: _, ...found } = await gradientsOf(
    model,
    adapters,
    sequencesOf(vector, 0),
    checkpointing,
  );
  expectSame(found, await (await readVector(`whole-${name}`)).tensors("expected.safetensors"));
});

test.each([
  ["llama3", "a tied table and the norms"],
  ["llama2", "a biased layer, and old and added tokens of an untied head"],
  ["gemma3", "old and added tokens of a tied, scaled table"],
])("%s with %s equals PEFT", async (name) => {
  const { base, model } = await loaded(name);
  const vector = await readVector(`changed-${name}`);
  const { settings, weights } = await readPeftAdapter(vector.folder("adapter/"), "");
  checkChanges(base, weights.changes);
  const adapters = disposeLater(
    new Adapters(device, model.modules, settings, [weights], { trainable: true, base }),
  );
  const { logits, ...expected } = await vector.tensors("expected.safetensors");
  const sequences = sequencesOf(vector, 0);
  const inputs = sequences.map((each) => ({ ...each, tokens: each.tokens.slice(0, -1) }));
  expectClose(spread(await allLogits(model, inputs, { adapters })), logits, TOLERANCE);

  // PEFT keeps rows in the order given, and we in that of their ids.
  const given = vector.json("adapter/adapter_config.json").trainable_token_indices?.lm_head ?? [];
  for (const key of Object.keys(expected).filter(
    (each) => given.length > 0 && each.endsWith("delta"),
  )) {
    const rowOf = (id) => expected[key].slice(32 * given.indexOf(id), 32 * (given.indexOf(id) + 1));
    expected[key] = spread(given.toSorted((a, b) => a - b).map(rowOf));
  }
  expectSame(await gradientsOf(model, adapters, sequences, true), expected);

  const width = logits.length / spread(inputs.map(({ tokens }) => tokens)).length;
  const last = [...logits.slice(4 * width, 5 * width)];
  const requests = [0, null].map((adapter) => ({
    adapter,
    prompt: sequences[0].tokens.slice(0, 5),
  }));
  const ensemble = { model, adapters, tokenizer: base.tokenizer };
  const [[[own]]] = await collect(
    generate(ensemble, requests, parseDecoding({ max_new_tokens: 1 })),
  );
  expect(own.tokens).toEqual([last.indexOf(Math.max(...last))]);
});

describe("a run", () => {
  const rows = pairs(10).map((_, at) => ({ text: `${"a".repeat(at)} xyz` }));

  test.each([
    [{ full_finetuning: true, num_hyps: 1 }, "model/model.safetensors"],
    [{ modules_to_save: ["norm"], added_tokens: ["xyz"] }, "lora1/adapter_model.safetensors"],
  ])("with %j resumes to the same bits, and leaves the base as it was", async (more, file) => {
    const [settings, options] = [{ max_steps: 4, eval_fraction: 0, ...more }, { rows }];
    const whole = await trainIn(memoryStorage(), settings, options);
    const storage = memoryStorage();
    await trainIn(storage, settings, { ...options, cut: savingAt(({ step }) => step === 2) });
    const resumed = await trainIn(storage, settings, options);
    expect(resumed.from).toBe(2);
    expect(resumed.last.files[file]).toEqual(whole.last.files[file]);

    const run = await readRun(memoryFolder("run", whole.last.files));
    const opened = await openRun(foundModel(await tinyBase()), run);
    const model = disposeLater(await opened.base.load(device, opened.recipe));
    const { adapters, model: attached } = disposeLater(opened.attach(model));
    const text = { tokens: [5, 6, 7], supervised: [1, 2] };
    const [tuned, bare] = await score(
      model,
      [0, null].map((adapter) => ({ ...text, adapter })),
      { adapters },
    );
    expect([bare]).toEqual(await score(attached, [{ ...text, adapter: null }], {}));
    expect(tuned).not.toEqual(bare);
    expect(opened.tokenizer.encode("xyz")).toHaveLength(more.added_tokens ? 1 : 3);
  });

  test("that finds the disk full keeps its last checkpoint, and nothing of the failed one", async () => {
    const [settings, options] = [
      { max_steps: 3, eval_fraction: 0, full_finetuning: true, num_hyps: 1 },
      { rows },
    ];
    const storage = memoryStorage();
    await trainIn(storage, settings, { ...options, cut: savingAt(({ step }) => step === 1) });
    const before = await storage.list("checkpoints");
    const set = (key, bytes) =>
      key.includes("optimizer") ? Promise.reject(new Error("full")) : storage.set(key, bytes);
    await expect(trainIn({ ...storage, set }, settings, options)).rejects.toThrow("full");
    expect(await storage.list("checkpoints")).toEqual(before);
    expect((await trainIn(storage, settings, options)).from).toBe(1);
  });
});

test.each([
  [{ modules_to_save: ["embed_token"] }, /no module "embed_token".*Did you mean "embed_tokens"/],
  [{ modules_to_save: ["proj"] }, /leaves no module for an adapter/],
  [{ trainable_token_indices: [9999] }, /has 9999.*use added_tokens/],
  [{ full_finetuning: true, quantization: "nf4" }, /cannot be held as nf4/],
  [{ full_finetuning: true, num_hyps: 2 }, /full_finetuning trains one hypothesis/],
])("%j is refused", async (settings, message) => {
  const plan = async () =>
    planRun(parseRecipe(settings), await tinyBase(), await datasetOf(pairs(4)));
  await expect(plan()).rejects.toThrow(message);
});

test("a model too large to train whole is refused by its config, with its size and what to do", async () => {
  const { config, id } = CATALOG.find((each) => each.id.includes("SmolLM2-360M"));
  const base = { ...(await tinyBase()), ...outlineModel(config, id) };
  const plan = async (more) =>
    planRun(parseRecipe({ full_finetuning: true, ...more }), base, await datasetOf(pairs(4)));
  await expect(plan()).rejects.toThrow(
    /362 million weights.* GiB.*paged_adamw_8bit, train adapters/,
  );
  expect((await plan({ optim: "paged_adamw_8bit" })).targets).toEqual([]);
});

test("chat markers that a base model never learned are offered for training", async () => {
  const { files } = tinyLlama();
  const definition = JSON.parse(new TextDecoder().decode(files["tokenizer.json"]));
  const marker = { id: 82, content: "<end>", special: true };
  const base = await tinyBase({
    ...files,
    "tokenizer.json": jsonBytes({
      ...definition,
      added_tokens: [...definition.added_tokens, marker],
    }),
    "chat_template.jinja": new TextEncoder().encode(
      "{% for m in messages %}{{ m.content }}<end>{% endfor %}",
    ),
  });
  const chats = pairs(4).map(({ prompt, completion }) => ({
    messages: [
      { role: "user", content: prompt },
      { role: "assistant", content: completion },
    ],
  }));
  const plan = async (settings) => planRun(parseRecipe(settings), base, await datasetOf(chats));
  const offered = await plan({});
  expect(offered.unlearnedTokens).toEqual([82]);
  expect(offered.warnings.join()).toContain(
    "To train just <end>, set trainable_token_indices to 82",
  );
  expect((await plan({ trainable_token_indices: [82] })).warnings.join()).not.toContain(
    "base model",
  );
});
