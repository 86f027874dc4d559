import { expect, test } from "vitest";
import { range, sum } from "../../numbers.ts";
import { Random } from "../../random.ts";
import { DEFAULT_RECIPE } from "../../recipe/recipe.ts";
import { expectClose } from "../../testing/close.ts";
import { pairs, tinyPlan } from "../../testing/training.ts";
import { chooseExemplars } from "./exemplars.ts";
import { temperatureAt, winnerTakesAll } from "./objective.ts";

const exampleOf = (...answer) => ({
  tokens: [0, ...answer],
  supervised: answer.map((_, i) => i + 1),
});
const EXAMPLE = exampleOf(7, 8);
const ALIKE = range(3).map(() => new Set([1]));

function weigh(settings, means, { step = 0, exemplars = ALIKE } = {}) {
  const recipe = {
    ...DEFAULT_RECIPE,
    wta_training_mode: "relaxed-wta",
    loss_normalization: "example",
    wta_params_decay_rate: 0.5,
    ...settings,
  };
  const losses = means.map((mean) => Float64Array.of(mean, mean));
  return winnerTakesAll(recipe, exemplars)
    .forStep([EXAMPLE], { step, epoch: 0 })
    .weigh(EXAMPLE, losses);
}

const softmax = (values) =>
  values.map(
    (value) => Math.exp(value) / values.reduce((total, each) => total + Math.exp(each), 0),
  );

test.each([
  ["wta", 0, [0, 1, 0]],
  ["relaxed-wta", 0, [0.025, 0.95, 0.025]],
  ["annealed-wta", 1, softmax([-4, -2, -6])],
  ["annealed-wta", 10, [0, 1, 0]],
])("%s at step %i", (wta_training_mode, step, shares) => {
  const { weights, loss, winner } = weigh({ wta_training_mode }, [2, 1, 3], { step });
  expect(winner).toBe(1);
  expectClose(
    weights,
    shares.map((share) => share / 2),
  );
  expect(loss).toBeCloseTo(2 * shares[0] + shares[1] + 3 * shares[2]);
});

test("sampled losers get the same weight on average, and the loss reported is the exact one", () => {
  const exact = weigh({}, [2, 1, 3]);
  const sampled = range(4000).map((step) =>
    weigh({ wta_sample_losers: true }, [2, 1, 3], { step }),
  );
  expect(
    new Set(sampled.map(({ weights }) => weights.map((weight) => (2 * weight).toFixed(2)).join())),
  ).toEqual(new Set(["0.00,0.95,0.00", "0.10,0.95,0.00", "0.00,0.95,0.10"]));
  for (const k of [0, 2])
    expectClose([sum(sampled.map(({ weights }) => weights[k])) / 4000], [exact.weights[k]], 0.06);
  expect(sampled[0].loss).toBe(exact.loss);
});

test("a tie goes to the likest exemplar, and else by lot", () => {
  const exemplars = [new Set([1]), new Set([2]), new Set([8])];
  expect(weigh({}, [1, 1, 1], { exemplars }).winner).toBe(2);
  const winners = range(300).map((step) => weigh({}, [1, 1, 1], { step }).winner);
  for (const k of range(3))
    expect(winners.filter((winner) => winner === k).length).toBeGreaterThan(70);
});

test("exemplars come from different kinds of answer", () => {
  const sample = range(30).map((i) => exampleOf(10 * (i % 3) + 1, 10 * (i % 3) + 2, 100 + i));
  const chosen = chooseExemplars(sample, 3, new Random(1));
  expect(chosen.map((tokens) => Math.min(...tokens)).sort((a, b) => a - b)).toEqual([1, 11, 21]);
});

test("with no decay rate, the last temperature comes at 80% of the run", async () => {
  const { recipe } = await tinyPlan(pairs(4), { wta_training_mode: "annealed-wta", max_steps: 50 });
  expect(temperatureAt(recipe, { step: 40, epoch: 0 })).toBeCloseTo(recipe.wta_params_fin_temp, 9);
});
