import { expect, test } from "vitest";
import { learningRateAt } from "../train/schedule.ts";
import { DEFAULT_RECIPE, parseRecipe, RECIPE_KEYS, valueAsText, valueFromText } from "./recipe.ts";

test.each([
  [{ learning_rat: 1 }, 'Did you mean "learning_rate"?'],
  [{ num_hyps: 9 }, "num_hyps cannot be 9"],
  [{ wta_training_mode: "soft" }, /cannot be "soft".*relaxed-wta/],
  [{ target_modules: [] }, "target_modules cannot be []"],
])("%j is refused", (given, message) => {
  expect(() => parseRecipe(given)).toThrow(message);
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
