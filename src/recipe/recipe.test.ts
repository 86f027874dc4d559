import { expect, test } from "vitest";
import { learningRateAt } from "../train/schedule.ts";
import {
  DEFAULT_RECIPE,
  keysToSet,
  parseRecipe,
  RECIPE_KEYS,
  valueAsText,
  valueFromText,
} from "./recipe.ts";

test.each([
  [{ learning_rat: 1 }, 'Did you mean "learning_rate"?'],
  [{ num_hyps: 9 }, "num_hyps cannot be 9"],
  [{ wta_training_mode: "soft" }, /cannot be "soft".*relaxed-wta/],
  [{ target_modules: [] }, "target_modules cannot be []"],
])("%j is refused", (given, message) => {
  expect(() => parseRecipe(given)).toThrow(message);
});

test.each([
  [{ wta_params_epsilon: 0.05 }, "relaxed-wta, and the mode is balanced-wta"],
  [{ wta_sample_losers: true }, "relaxed-wta, and the mode is balanced-wta"],
  [{ wta_params_ini_temp: 2, wta_training_mode: "wta" }, "annealed-wta, and the mode is wta"],
  [{ wta_params_fin_temp: 0.1 }, "annealed-wta"],
  [{ wta_params_decay_rate: 0.5, wta_training_mode: "relaxed-wta" }, "annealed-wta"],
  [{ wta_params_schedule_mode: "global_step" }, "annealed-wta"],
  [{ hypothesis_layers: 1, wta_training_mode: "annealed-wta" }, "balanced-wta"],
  [{ hypothesis_rank: 1, wta_training_mode: "wta" }, "balanced-wta"],
])("%j is refused, since it applies only to %s", (given, mode) => {
  expect(() => parseRecipe(given)).toThrow(`${Object.keys(given)[0]} applies only to ${mode}`);
});

test("another mode's setting on auto changes nothing", () => {
  expect(parseRecipe({ wta_params_decay_rate: null })).toEqual(DEFAULT_RECIPE);
});

test("a whole recipe keeps the other modes' settings, and is written again without them", () => {
  const own = { wta_training_mode: "relaxed-wta", wta_params_epsilon: 0.1 };
  const whole = { ...parseRecipe(own), wta_params_decay_rate: 0.5, hypothesis_rank: 2 };
  expect(parseRecipe(whole)).toEqual(whole);
  expect(keysToSet(whole)).toEqual(Object.keys(own));
});

test("every default survives being shown as text and typed back", () => {
  const typed = RECIPE_KEYS.map((key) => [
    key,
    valueFromText(key, valueAsText(DEFAULT_RECIPE[key])),
  ]);
  expect(parseRecipe(Object.fromEntries(typed))).toEqual(DEFAULT_RECIPE);
});

test.each([
  ["linear", { warmup_steps: 2 }, [0, 0.5, 1, 0.75, 0.5, 0.25]],
  ["cosine", { warmup_steps: 0 }, [1, 0.933, 0.75, 0.5, 0.25, 0.067]],
  ["constant", { warmup_steps: 0, warmup_ratio: 0.2 }, [0, 0.5, 1, 1, 1, 1]],
])("the %s schedule with %j", (lr_scheduler_type, warmup, expected) => {
  const schedule = { learning_rate: 1, lr_scheduler_type, warmup_ratio: 0, ...warmup };
  expect(expected.map((_, step) => Number(learningRateAt(schedule, step, 6).toFixed(3)))).toEqual(
    expected,
  );
});
