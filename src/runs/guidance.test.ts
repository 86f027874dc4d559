import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { trainCommandOf } from "../recipe/command.ts";
import { PRESETS } from "../recipe/presets.ts";
import { parseRecipe, RECIPE_KEYS, recipeSchema } from "../recipe/recipe.ts";
import { adviceOn } from "../train/advice.ts";
import { Pace } from "../train/pace.ts";

const training = (loss) => range(40).map((i) => ({ step: i + 1, best_loss: loss(i) }));
const evaluations = (...losses) => losses.map((eval_loss, i) => ({ step: 10 * i, eval_loss }));
const falling = training((i) => 3 - i / 20);

test.each([
  ["a healthy run", falling, evaluations(3, 2.5, 2.2, 2.22), []],
  ["one bad batch", training((i) => (i === 39 ? 6 : 3)), [], []],
  [
    "overfitting",
    falling,
    evaluations(3, 2.5, 2.2, 2.3, 2.6),
    [/overfitting.*adapters of step 20/],
  ],
  ["divergence", training((i) => 3 + i / 5), evaluations(3, 4, 9), [/diverging.*learning rate/]],
])("advice on %s", (_, lines, heldOut, expected) => {
  expect(adviceOn(lines, heldOut)).toEqual(
    expected.map((pattern) => expect.stringMatching(pattern)),
  );
});

test("a shell reads the command's words as they were meant", () => {
  const recipe = parseRecipe({ r: 4, target_modules: ["q_proj", "v_proj"], use_rslora: true });
  const data = ["it's $(mine) `x`.csv", "-rf"];
  const command = trainCommandOf({
    model: "starter",
    data,
    dataFlags: ["--prompt", "Say: {a}"],
    recipe,
  });
  expect(
    execFileSync("sh", ["-c", `printf '%s\\n' ${command}`], { encoding: "utf8" })
      .trim()
      .split("\n"),
  ).toEqual([
    ...[
      "chorale",
      "train",
      "--model",
      "starter",
      "--data",
      data[0],
      "./-rf",
      "--prompt",
      "Say: {a}",
    ],
    ...["--r", "4", "--target_modules", "q_proj,v_proj", "--use_rslora", "true", "--out", "run"],
  ]);
});

test("every preset is a recipe, and every setting has its help", () => {
  for (const { recipe } of PRESETS) expect(parseRecipe(recipe)).toMatchObject(recipe);
  for (const key of RECIPE_KEYS) expect(recipeSchema.shape[key].description).toMatch(/\w.*\.$/);
});

test.each([
  ["a laptop's sleep", [9, 2, 2, 3600, 2], 190],
  ["a sleep in the second step", [9, 3600, 2, 2, 2], 95 * 3.75],
  ["a device that has become slow", [9, 2, 2, 62, 62], 95 * 22],
])("time left after %s", (_, times, left) => {
  const pace = new Pace(100);
  for (const [index, seconds] of times.entries())
    pace.add({ step: index + 1, tokens: 10, seconds });
  expect(pace.secondsLeft).toBeCloseTo(left);
});
