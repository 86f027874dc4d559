import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { DEFAULT_RECIPE, parseRecipe } from "../recipe/recipe.ts";
import { settingsFromFlags } from "./recipe-flags.ts";

test("a flag over a whole recipe must belong to the mode", async () => {
  const folder = mkdtempSync(join(tmpdir(), "chorale-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const flags = { recipe: join(folder, "recipe.json"), wta_params_epsilon: "0.1" };
  writeFileSync(flags.recipe, JSON.stringify(DEFAULT_RECIPE));
  await expect(settingsFromFlags(flags)).rejects.toThrow("applies only to relaxed-wta");
  const named = await settingsFromFlags({ ...flags, wta_training_mode: "relaxed-wta" });
  expect(parseRecipe(named)).toMatchObject({ wta_params_epsilon: 0.1, r: 32 });
});
