import { expect, test } from "vitest";
import { DEFAULT_RECIPE } from "../../recipe/recipe.ts";
import { describeBest, headlines } from "./figures.ts";

const ONE = { ...DEFAULT_RECIPE, num_hyps: 1 };
const line = (step, eval_loss, eval_mixture_loss = eval_loss) => ({
  step,
  eval_loss,
  eval_mixture_loss,
});
const at = (step, evaluations, recipe = ONE) =>
  headlines(recipe, { step, training: [{ step: 5, best_loss: 2 }], evaluations }, false);

test("a figure from before the run's step says so, and the untrained model's is never the run's", () => {
  expect(at(5, [line(0, 6)])[1]).toEqual(["Held-out loss", "–", "6.000 before training"]);
  expect(at(5, [line(0, 6), line(5, 3)])[1]).toEqual(["Held-out loss", "3.000", "from 6.000"]);
  expect(at(7, [line(0, 6), line(4, 3)])).toEqual([
    ["Loss", "2.000", "at step 5"],
    ["Held-out loss", "3.000", "at step 4, from 6.000"],
  ]);
});

test("several hypotheses have two held-out losses, and are ranked by the mixture's", () => {
  const recipe = { ...ONE, num_hyps: 3 };
  const evaluations = [line(0, 0.1), line(4, 0.5, 0.9), line(5, 0.4, 1.1)];
  expect(at(5, evaluations, recipe).map((figure) => figure.slice(0, 2))).toEqual([
    ["Best-of-3 loss", "2.000"],
    ["Held-out best of 3", "0.400"],
    ["Held-out mixture", "1.100"],
  ]);
  expect(describeBest(recipe, evaluations)).toBe("0.900 at step 4");
  expect(describeBest(recipe, evaluations.slice(0, 1))).toBeUndefined();
  expect(describeBest({ ...ONE, task: "grpo" }, [line(1, -1), line(2, -3)])).toBe(
    "3.000 at step 2",
  );
});
