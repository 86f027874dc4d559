/** A recipe as it is parsed, compared and typed. schema.ts has its settings. */
import { closest, distance } from "fastest-levenshtein";
import type { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { recipeSchema } from "./schema.ts";
import { type TaskName, whyOneHypothesis } from "./task-names.ts";

export type Recipe = z.output<typeof recipeSchema>;
export type RecipeKey = keyof Recipe;

type Settled<K extends keyof Recipe> = Omit<Recipe, K> & { [P in K]: NonNullable<Recipe[P]> };

/** A recipe with its automatic values filled in. Those about memory are left to the plan's `batches`. */
export type SettledRecipe = Settled<
  | "wta_params_decay_rate"
  | "loss_normalization"
  | "learning_rate"
  | "num_train_epochs"
  | "eval_fraction"
  | "eval_steps"
  | "warmup_steps"
  | "beta"
>;

export const RECIPE_KEYS = Object.keys(recipeSchema.shape) as RecipeKey[];
export const DEFAULT_RECIPE: Recipe = recipeSchema.parse({});

export const LIST_KEYS: readonly RecipeKey[] = [
  "target_modules",
  "modules_to_save",
  "trainable_token_indices",
  "added_tokens",
  "reward_funcs",
  "reward_weights",
];

export function isRecipeKey(key: string): key is RecipeKey {
  return Object.hasOwn(recipeSchema.shape, key);
}

/** A key is suggested only if it is spelled nearly the same. */
export function describeUnknownKeys(keys: readonly string[]): string {
  const meant = keys.map((key) => {
    const bare = key.replace(/^(lora|peft)_/, "");
    if (isRecipeKey(bare)) return bare;
    const nearest = closest(key, RECIPE_KEYS);
    return distance(key, nearest) <= key.length / 3 ? nearest : undefined;
  });
  if (keys.length === 1) {
    return `"${keys[0]}" is not a recipe key.${meant[0] ? ` Did you mean "${meant[0]}"?` : ""}`;
  }
  const listed = keys.map(
    (key, at) => `"${key}"${meant[at] ? ` (did you mean "${meant[at]}"?)` : ""}`,
  );
  return `These are not recipe keys: ${listed.join(", ")}.`;
}

/** With no task, it is the `suggested` one, unless several hypotheses are asked for. */
export function parseRecipe(
  input: Readonly<Record<string, unknown>>,
  suggested: TaskName = "sft",
): Recipe {
  const unknown = Object.keys(input).filter((key) => !isRecipeKey(key));
  if (unknown.length > 0) throw new ChoraleError(describeUnknownKeys(unknown));
  const result = recipeSchema.safeParse(input);
  if (result.success) {
    if (!isWhole(input)) checkModeSettings(input, result.data.wta_training_mode);
    const several = Number(input.num_hyps) > 1;
    const task = input.task === undefined && !several ? suggested : result.data.task;
    const { full_finetuning } = result.data;
    const reason = whyOneHypothesis(task, full_finetuning);
    if (reason && several) {
      throw new ChoraleError(
        `${reason}, so ${full_finetuning ? "full_finetuning" : task} trains one hypothesis, not ${input.num_hyps}. Leave num_hyps unset, and start from one adapter at most.`,
      );
    }
    const recipe = { ...result.data, task, num_hyps: reason ? 1 : result.data.num_hyps };
    return { ...recipe, ...rankAndAlpha(recipe, input) };
  }
  const { path, message } = result.error.issues[0];
  const key = path[0] as RecipeKey;
  throw new ChoraleError(`${key} cannot be ${JSON.stringify(input[key])}. ${message}.`);
}

/** The defaults were chosen for these runs (docs/reference/experiments.md). Others have lower ones. */
export function hasSweptDefaults({ task, wta_training_mode }: Recipe): boolean {
  return task === DEFAULT_RECIPE.task && wta_training_mode === DEFAULT_RECIPE.wta_training_mode;
}

const UNSWEPT = { r: 8, lora_alpha: 16 };
const SCALE = DEFAULT_RECIPE.lora_alpha / DEFAULT_RECIPE.r;

function rankAndAlpha(
  recipe: Recipe,
  input: Readonly<Record<string, unknown>>,
): Pick<Recipe, "r" | "lora_alpha"> {
  const isSwept = hasSweptDefaults(recipe);
  const r = isSwept || input.r !== undefined ? recipe.r : UNSWEPT.r;
  const alpha = isSwept
    ? Math.round(SCALE * (recipe.use_rslora ? Math.sqrt(r) : r))
    : UNSWEPT.lora_alpha;
  return { r, lora_alpha: input.lora_alpha === undefined ? alpha : recipe.lora_alpha };
}

export function sharesWeights({ wta_training_mode, num_hyps }: Recipe): boolean {
  return wta_training_mode === "balanced-wta" && num_hyps > 1;
}

/** The mode in which separate adapters go on, when none is named. */
export const SEPARATE_MODE = "relaxed-wta";

/** The description of a setting that only one mode has begins with that mode's name. */
function modeOfSetting(key: RecipeKey): string | undefined {
  return /^([a-z-]*wta):/.exec(recipeSchema.shape[key].description ?? "")?.[1];
}

export function appliesToMode(key: RecipeKey, mode: string): boolean {
  return (modeOfSetting(key) ?? mode) === mode;
}

/** A setting that is left on auto asks for nothing. */
export function checkModeSettings(given: Readonly<Record<string, unknown>>, mode: string): void {
  const key = RECIPE_KEYS.find(
    (each) => (given[each] ?? null) !== null && !appliesToMode(each, mode),
  );
  if (!key) return;
  const own = modeOfSetting(key);
  throw new ChoraleError(
    `${key} applies only to ${own}, and the mode is ${mode}. Set wta_training_mode to ${own}, or leave ${key} unset.`,
  );
}

/** Chorale writes every key, whatever the mode. These have been there since its first release. */
function isWhole(input: Readonly<Record<string, unknown>>): boolean {
  return RECIPE_KEYS.every((key) => !key.startsWith("wta_") || input[key] !== undefined);
}

/** The keys that train as this recipe does, beside its task. Some change the defaults of others. */
export function keysToSet(recipe: Recipe): RecipeKey[] {
  const mode = recipe.wta_training_mode;
  const inUse = RECIPE_KEYS.filter((key) => appliesToMode(key, mode));
  const givesRecipe = (keys: readonly RecipeKey[]): boolean => {
    if (mode !== DEFAULT_RECIPE.wta_training_mode && !keys.includes("wta_training_mode"))
      return false;
    const given = Object.fromEntries([...keys, "task" as const].map((key) => [key, recipe[key]]));
    return !differingKeys([parseRecipe(given), recipe]).some((key) => inUse.includes(key));
  };
  // From the last, so that the rank outlasts alpha.
  return inUse.reduceRight((keys, key) => {
    const others = keys.filter((each) => each !== key);
    return givesRecipe(others) ? others : keys;
  }, inUse);
}

/** Reads a value as someone typed it, in a flag or a field. `parseRecipe` then judges it. */
export function valueFromText(key: RecipeKey, text: string): unknown {
  if (key === "reward_pattern" || key === "reward_column") return text;
  const word = text.trim();
  const words = word.split(/[\s,]+/).filter(Boolean);
  if (key === "target_modules") return word === "all-linear" ? word : words;
  if (key === "added_tokens" || key === "modules_to_save") return words;
  if (key === "quantization") return word;
  if (/^(auto|null)$/i.test(word)) return null;
  return LIST_KEYS.includes(key) ? words.map(wordValue) : wordValue(word);
}

function wordValue(word: string): unknown {
  if (/^(true|false)$/i.test(word)) return word.toLowerCase() === "true";
  return word !== "" && Number.isFinite(Number(word)) ? Number(word) : word;
}

export function differingKeys(recipes: readonly Recipe[]): RecipeKey[] {
  return RECIPE_KEYS.filter(
    (key) => new Set(recipes.map((recipe) => valueAsText(recipe[key]))).size > 1,
  );
}

export function valueAsText(value: Recipe[RecipeKey]): string {
  return value === null ? "auto" : String(value);
}
