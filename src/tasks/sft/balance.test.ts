import { expect, test } from "vitest";
import { range } from "../../numbers.ts";
import { Random } from "../../random.ts";
import { DEFAULT_RECIPE } from "../../recipe/recipe.ts";
import { chooseExemplars, RARE_KIND_POWER } from "./exemplars.ts";
import { winnerTakesAll } from "./objective.ts";

const exampleOf = (...answer) => ({
  tokens: [0, ...answer],
  supervised: answer.map((_, at) => at + 1),
});

/** Trains nothing: each example keeps its summed losses. Gives the wins of the last 50 steps. */
function winsOf(exemplars, step) {
  const objective = winnerTakesAll({ ...DEFAULT_RECIPE, loss_normalization: "token" }, exemplars);
  const wins = [0, 0, 0];
  for (const index of range(60)) {
    const { weigh } = objective.forStep(
      step.map(([example]) => example),
      { step: index, epoch: 0 },
    );
    const results = step.map(([example, losses]) =>
      weigh(
        example,
        losses.map((loss) => Float64Array.of(loss)),
      ),
    );
    for (const { winner, weights } of results) {
      expect(weights.map(Math.sign)).toEqual(range(3).map((k) => Number(k === winner)));
      if (index >= 10) wins[winner]++;
    }
    objective.memory.update(results);
  }
  return wins;
}

test("a hypothesis that is a little worse on every example still gets its share", () => {
  const alike = range(3).map(() => new Set([1]));
  const wins = winsOf(
    alike,
    range(6).map((at) => [exampleOf(1), [5, 5.3 + at / 100, 5.6 - at / 100]]),
  );
  expect(Math.min(...wins)).toBeGreaterThan(0.3 * 300);
});

test("a common kind of answer is not split to even the shares, even while the losses tie", () => {
  const kinds = [0, 0, 0, 0, 0, 0, 0, 1, 1, 2];
  const exemplars = range(3).map((kind) => new Set([kind + 1]));
  expect(
    winsOf(
      exemplars,
      kinds.map((kind) => [exampleOf(kind + 1), [5, 5, 5]]),
    ),
  ).toEqual([350, 100, 50]);
});

test("a rare kind gets an exemplar before a common one gets its second", () => {
  const common = range(58).map((at) => exampleOf(1, 2, 10 + (at % 2), 20 + (at % 2)));
  const sample = [...common, ...range(6).map(() => exampleOf(90, 91))];
  const hasRare = (power) =>
    chooseExemplars(sample, 2, new Random(1), power).some((each) => each.has(90));
  expect([hasRare(), hasRare(RARE_KIND_POWER)]).toEqual([false, true]);
});
