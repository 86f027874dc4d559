import { expect, test } from "vitest";
import { findSharing } from "../parameters/sharing.ts";
import { keysToSet, parseRecipe } from "../recipe/recipe.ts";
import { memoryStorage } from "../storage/memory.ts";
import { guardDevice } from "../testing/device.ts";
import { trainIn } from "../testing/runs.ts";
import { sharingAdapters } from "../testing/tiny-model.ts";
import { pairs, tinyPlan, tinyRun } from "../testing/training.ts";
import { trainedParameters } from "./targets.ts";

guardDevice();

test.each([
  [{}, "balanced-wta", 32, 64],
  [{ r: 4 }, "balanced-wta", 4, 8],
  [{ r: 16, use_rslora: true }, "balanced-wta", 16, 8],
  [{ wta_training_mode: "wta" }, "wta", 8, 16],
  [{ wta_training_mode: "relaxed-wta", wta_params_epsilon: 0.1, r: 4 }, "relaxed-wta", 4, 16],
  [{ wta_training_mode: "relaxed-wta", r: 32, lora_alpha: 64 }, "relaxed-wta", 32, 64],
  [{ task: "dpo" }, "balanced-wta", 8, 16],
])(
  "%j means %s with rank %i and alpha %i, and can be written again",
  (given, wta_training_mode, r, lora_alpha) => {
    const recipe = parseRecipe(given);
    expect(recipe).toMatchObject({ wta_training_mode, r, lora_alpha });
    const keys = [...keysToSet(recipe), "task"];
    expect(parseRecipe(Object.fromEntries(keys.map((key) => [key, recipe[key]])))).toEqual(recipe);
  },
);

test("trained hypotheses differ only in their own ranks, and what they share counts once", async () => {
  const { plan, snapshot } = await tinyRun(pairs(8), { r: 4, hypothesis_rank: 2, max_steps: 2 });
  expect(plan.recipe).toMatchObject({
    hypothesis_layers: 1,
    warmup_steps: 0,
    loss_normalization: "token",
  });
  expect(findSharing(snapshot.hypotheses, 4)).toEqual({ layers: 1, rank: 2 });
  const perRankAndLayer = 2 * (32 + 32) + 2 * (32 + 16) + 3 * (32 + 56);
  expect(trainedParameters(plan)).toBe(perRankAndLayer * (4 + 2 + 3 * 2));
});

test.each([
  [{ hypothesis_layers: 3 }, "only 2 of the model's layers"],
  [{ hypothesis_rank: 4 }, "more than r (3)"],
])("%j is refused", async (settings, message) => {
  await expect(tinyPlan(pairs(4), settings)).rejects.toThrow(message);
});

test("a whole recipe with separate adapters says that it has no use for these settings", async () => {
  const { warnings, sharing } = await tinyPlan(pairs(4), {
    ...parseRecipe({ r: 3 }),
    wta_training_mode: "wta",
    hypothesis_rank: 1,
  });
  expect([sharing, warnings]).toEqual([undefined, [expect.stringContaining("do nothing")]]);
});

test("a run goes on sharing what its starting adapters share, and separate ones stay separate", async () => {
  const { targets } = await tinyPlan(pairs(4));
  async function recipeFrom(rank, settings) {
    const hypotheses = sharingAdapters(targets, 3, 2, /./, rank);
    const start = { settings: { r: 3, lora_alpha: 6, use_rslora: false }, hypotheses };
    const { run } = await trainIn(
      memoryStorage(),
      { max_steps: 1, ...settings },
      { start, cut: () => true },
    );
    return run.trainer.recipe;
  }
  expect(await recipeFrom(2)).toMatchObject({
    wta_training_mode: "balanced-wta",
    hypothesis_layers: 2,
    hypothesis_rank: 2,
  });
  expect(await recipeFrom(3)).toMatchObject({ wta_training_mode: "relaxed-wta" });
  await expect(recipeFrom(2, { hypothesis_rank: 1 })).rejects.toThrow("cannot be shared");
});
