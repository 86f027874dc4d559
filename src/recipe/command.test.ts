import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { trainCommandOf } from "./command.ts";
import { parseRecipe } from "./recipe.ts";

test("a shell reads the command's words as they were meant", () => {
  const recipe = parseRecipe({ r: 4, target_modules: ["q_proj", "v_proj"], use_rslora: true });
  const data = ["it's $(mine) `x`.csv", "-rf"];
  const command = trainCommandOf({
    model: "starter",
    data,
    dataFlags: ["--prompt", "Say: {a}"],
    recipe,
    suggested: "sft",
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
