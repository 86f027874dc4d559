import { expect, test } from "vitest";
import { nodeCodecs } from "../cli/codecs.ts";
import { parseDecoding } from "../decode/settings.ts";
import { evaluate } from "../evaluate/evaluate.ts";
import { range } from "../numbers.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { importOf } from "../testing/data-files.ts";
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { pngBytes } from "../testing/media-files.ts";
import { tinyMediaBase } from "../testing/media-models.ts";
import { collect, jsonl } from "../testing/memory.ts";
import { tinyBase } from "../testing/runs.ts";
import { planRun } from "../train/plan.ts";
import { Trainer } from "../train/trainer.ts";

guardDevice();

const pictures = Object.fromEntries(range(4).map((i) => [`${i}.png`, pngBytes(i)]));
const asked = (i) => ({ file_name: `${i % 4}.png`, prompt: "What?" });
const pairs = range(4).map((i) => ({ ...asked(i), chosen: "yes", rejected: "no" }));
const captions = range(8).map((i) => ({ file_name: `${i % 4}.png`, caption: i < 4 ? "a" : "b c" }));
const datasetOf = (rows) =>
  importOf({ "metadata.jsonl": jsonl(rows), ...pictures }, { codecs: nodeCodecs });

async function trained(rows, settings) {
  const recipe = parseRecipe({
    r: 3,
    max_steps: 1,
    eval_fraction: 0.5,
    quantization: "none",
    ...settings,
  });
  const plan = await planRun(recipe, await tinyMediaBase("llava-siglip"), await datasetOf(rows));
  const model = disposeLater(await plan.base.load(device, plan.recipe));
  const segments = [];
  const lookUp = (some, adapters) => {
    segments.push(...some);
    return model.lookUp(some, adapters);
  };
  const trainer = disposeLater(new Trainer({ ...model, lookUp }, plan));
  await collect(trainer.run());
  return { plan, trainer, segments };
}

test.each([
  ["dpo", pairs, {}],
  ["orpo", pairs, {}],
  ["kto", pairs, {}],
  [
    "grpo",
    captions,
    { reward_funcs: ["length"], max_completion_length: 2, num_generations: 2, beta: 0.1 },
  ],
])(
  "every sequence of %s has its picture, whose tokens are not scored",
  async (task, rows, settings) => {
    const { segments, trainer } = await trained(rows, { task, ...settings });
    expect(trainer.progress.step).toBe(1);
    expect(segments.length).toBeGreaterThan(4);
    expect(segments.filter(({ media }) => media?.length !== 1)).toEqual([]);
    const scored = segments.filter(({ supervised }) => supervised);
    const scoresFile = ({ supervised, media }) => supervised.includes(media[0].positions[0]);
    expect(new Set(scored.map(scoresFile))).toEqual(new Set([false]));
  },
);

test("a report has a case for each picture, with all its captions, and names the picture", async () => {
  const { plan, trainer } = await trained(captions, { num_hyps: 2 });
  const generation = {
    decoding: parseDecoding({ max_new_tokens: 2 }),
    mostPrompts: 9,
    compare: false,
  };
  const { answers, profiles } = await evaluate(trainer, plan.heldOut, {
    recipe: plan.recipe,
    generation,
  });
  expect(answers.map(({ references }) => references)).toEqual([
    ["a", "b c"],
    ["a", "b c"],
  ]);
  const names = answers.map(({ media: [{ name }] }) => name);
  expect(new Set(names).size).toBe(2);
  const wins = profiles.hypotheses.flatMap(({ clearest }) => clearest);
  expect(new Set(wins.map(({ media: [{ name }] }) => name))).toEqual(new Set(names));
});

test("a text model with pictures says which models would serve", async () => {
  await expect(
    planRun(parseRecipe({}), await tinyBase(), await datasetOf(captions)),
  ).rejects.toThrow(/has a picture.*SmolVLM-256M-Instruct/);
});

test("a classifier with pictures says which task would serve", async () => {
  await expect(trained(captions, { task: "classification" })).rejects.toThrow(/only text.*sft/);
});
