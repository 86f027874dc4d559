import { expect, test } from "vitest";
import { DEFAULT_RECIPE } from "../recipe/recipe.ts";
import { heldOutMeasure, trainingMeasure, unlikeIn } from "./standings.ts";

const runOf = (recipe, identity = "a") => ({
  recipe: { ...DEFAULT_RECIPE, num_hyps: 1, ...recipe },
  model: { name: "model" },
  dataset: { name: "data", identity },
});

test("different measures have different names", () => {
  const recipes = [{}, { num_hyps: 3 }, { task: "dpo" }, { task: "grpo" }].map(
    (own) => runOf(own).recipe,
  );
  expect(
    recipes.map((recipe) => [heldOutMeasure(recipe).name, trainingMeasure(recipe).name]),
  ).toEqual([
    ["loss", "loss"],
    ["loss", "loss, best of 3"],
    ["DPO loss", "DPO loss"],
    ["reward", "reward"],
  ]);
});

test("runs are unlike if they hold out other examples, and not if they only train otherwise", () => {
  expect(unlikeIn([runOf({}), runOf({ num_hyps: 3, learning_rate: 1 })])).toEqual([]);
  expect(unlikeIn([runOf({}), runOf({ seed: 1 }, "b")])).toEqual(["data or columns", "seed"]);
});
