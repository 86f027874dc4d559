import { basename } from "node:path";
import type { Command } from "commander";
import { ChoraleError } from "../errors.ts";
import { readText } from "../formats/folder.ts";
import {
  checkModeSettings,
  DEFAULT_RECIPE,
  LIST_KEYS,
  RECIPE_KEYS,
  type RecipeKey,
  valueAsText,
  valueFromText,
} from "../recipe/recipe.ts";
import { readRecipeFile } from "../recipe/recipe-file.ts";
import { recipeSchema } from "../recipe/schema.ts";
import { diskFile } from "./disk.ts";
import { warn } from "./report.ts";

export type RecipeFlags = { recipe?: string } & { [K in RecipeKey]?: string | string[] };

export function addRecipeFlags(command: Command, keys = RECIPE_KEYS): Command {
  command.option("--recipe <file>", "a recipe as JSON or YAML; flags override it");
  for (const key of keys) {
    const help = `${recipeSchema.shape[key].description} (default: ${valueAsText(DEFAULT_RECIPE[key]) || "empty"})`;
    command.option(`--${key} <${LIST_KEYS.includes(key) ? "values..." : "value"}>`, help);
  }
  return command;
}

/** The recipe keys that the user set. Flags override the recipe file. */
export async function settingsFromFlags(flags: RecipeFlags): Promise<Record<string, unknown>> {
  const typed = RECIPE_KEYS.flatMap((key) => {
    const text = flags[key];
    return text === undefined ? [] : [[key, valueFromText(key, String(text))]];
  });
  const file = flags.recipe === undefined ? {} : await settingsIn(flags.recipe);
  const settings = { ...file, ...Object.fromEntries(typed) };
  // A whole recipe file may hold the settings of other modes, and the flags over it may not.
  if (file.wta_training_mode)
    checkModeSettings(Object.fromEntries(typed), String(settings.wta_training_mode));
  return settings;
}

async function settingsIn(path: string): Promise<Record<string, unknown>> {
  const file = await diskFile(path);
  if (!file) throw new ChoraleError(`There is no recipe at ${path}. Check the path.`);
  const { settings, notes } = await readRecipeFile(basename(path), await readText(file));
  notes.forEach(warn);
  return settings;
}
