import { memoryFolder } from "../formats/folder.ts";
import { describeModel } from "../models/model.ts";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { planRun } from "../train/plan.ts";
import { Trainer } from "../train/trainer.ts";
import { device, disposeLater } from "./device.ts";
import { collect, datasetOf } from "./memory.ts";
import { tinyLlama } from "./tiny-model.ts";

export const pairs = (count) =>
  Array.from({ length: count }, (_, i) => ({
    prompt: `Q${i}:`,
    completion: i % 2 ? "yes" : "no way",
  }));

export async function tinyPlan(rows, settings = {}, start = undefined) {
  const base = await describeModel(memoryFolder("tiny", tinyLlama().files));
  const recipe = parseRecipe({ r: 3, eval_fraction: 0, learning_rate: 0.01, ...settings });
  return planRun(recipe, base, await datasetOf(rows), start);
}

export async function tinyTrainer(rows, settings, start) {
  const plan = await tinyPlan(rows, settings, start);
  const model = disposeLater(await plan.base.load(device, plan.recipe));
  return { plan, trainer: disposeLater(new Trainer(model, plan)) };
}

export async function tinyRun(rows, settings, start) {
  const { plan, trainer } = await tinyTrainer(rows, settings, start);
  const events = await collect(trainer.run());
  const lines = events.flatMap((event) => event.line ?? []);
  return {
    plan,
    events,
    lines,
    steps: lines.filter((line) => "loss" in line),
    snapshot: await trainer.snapshot(),
  };
}

const random = new Random("lengths");
export const UNEVEN_ROWS = range(24).map((i) => ({
  prompt: `Q${i}: and then?`,
  completion: "ab ".repeat(1 + random.below(12)),
}));
