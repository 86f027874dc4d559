import { create } from "zustand";
import { messageOf } from "../../errors.ts";
import { type BuiltInModel, isBuiltInModel } from "../../models/built-in.ts";
import { CATALOG_IDS } from "../../models/catalog-ids.ts";
import { PRESET_KEYS, type Preset } from "../../recipe/presets.ts";
import {
  appliesToMode,
  DEFAULT_RECIPE,
  isRecipeKey,
  keysToSet,
  parseRecipe,
  type Recipe,
  type RecipeKey,
  valueAsText,
  valueFromText,
} from "../../recipe/recipe.ts";
import { TASK_NAMES, type TaskName, whyOneHypothesis } from "../../recipe/task-names.ts";
import type { KeptModel } from "../../runs/record.ts";
import { describeTask, taskNameOf } from "../../tasks/descriptions.ts";
import {
  builtInModel,
  type LocalFolder,
  type ModelChoice,
  recallModel,
} from "../engine/kept-model.ts";
import { only, type Typed, textsOf } from "./typed.ts";

/** A model of the catalog goes by its Hub id. */
export type ModelSource = BuiltInModel | "hub" | "folder" | `${string}/${string}`;

/** Adapters to start from. */
export interface Start {
  /** Names their copy in storage, which outlasts a reload. */
  id: string;
  name: string;
  /** What a run takes over from them, and the form before it did. */
  settings: Typed;
  before?: Typed;
  /** On the visit that chose them. */
  folder?: LocalFolder;
}

export interface SettingsState {
  source: ModelSource;
  /** The user picked it on this visit, so other data does not bring another. */
  isModelChosen?: boolean;
  /** The forecast that decides between a real model and a built-in one is being made. */
  isSuggesting?: boolean;
  hubId: string;
  endpoint: string;
  /** Held in memory only, unless `keepToken` is set. */
  token: string;
  keepToken?: boolean;
  folder?: LocalFolder;
  start?: Start;
  /** The sample whose settings the form has, and the form before it came. */
  sample?: { name: string; before: Typed; source: ModelSource };
  /** What the user has typed over the recipe's defaults. */
  typed: Typed;
  /** Answer a held-out prompt at each evaluation. */
  samples?: boolean;
  /** With values, Start queues a run for each. */
  sweep: { key: RecipeKey; values: string };
}

export const useSettings = create<SettingsState>(() => ({
  source: "starter",
  hubId: "",
  endpoint: "",
  token: "",
  typed: {},
  sweep: { key: "learning_rate", values: "" },
}));

export function typeSetting(key: RecipeKey, text: string): void {
  useSettings.setState(({ typed }) => ({ typed: { ...typed, [key]: text } }));
}

export function chosenTask({ typed }: Pick<SettingsState, "typed">): TaskName {
  return taskNameOf(typed);
}

export function fillForm(recipe: Recipe): void {
  const keys = [
    ...(recipe.task === DEFAULT_RECIPE.task ? [] : (["task"] as const)),
    ...keysToSet(recipe),
  ];
  const own = keys.map((key) => [key, valueAsText(recipe[key])]);
  useSettings.setState({ typed: Object.fromEntries(own) });
}

export function withPreset(typed: Typed, { recipe }: Preset): Typed {
  return { ...only(typed, (key) => !PRESET_KEYS.includes(key)), ...textsOf(recipe) };
}

/** A sweep is for one press of Start. */
export function endSweep(): void {
  useSettings.setState(({ sweep }) => ({ sweep: { ...sweep, values: "" } }));
}

export function chooseKeptModel(kept: KeptModel): void {
  const model = recallModel(kept, useSettings.getState());
  useSettings.setState({ isModelChosen: true });
  if (model.kind === "folder") chooseModelFolder(model);
  else if (model.kind === "starter") useSettings.setState({ source: model.name });
  else
    useSettings.setState({
      source: CATALOG_IDS.find((id) => id === model.id) ?? "hub",
      hubId: model.id,
    });
}

export function chooseModelFolder(folder: LocalFolder): void {
  useSettings.setState({ source: "folder", folder });
}

/** What belongs to another task or mode waits for it, out of sight and with no effect. */
export function appliesTo(typed: Typed, key: RecipeKey): boolean {
  const task = taskNameOf(typed);
  if (key === "num_hyps") return !whyOneHypothesis(task, typed.full_finetuning === "true");
  const owners = TASK_NAMES.filter((each) =>
    describeTask({ task: each }).ownSettings.includes(key),
  );
  if (owners.length > 0) return owners.includes(task);
  return appliesToMode(key, typed.wta_training_mode || DEFAULT_RECIPE.wta_training_mode);
}

/** An empty field means the default. */
export function recipeOf(
  typed: Typed,
): { recipe: Recipe; error?: never } | { recipe?: never; error: string } {
  const entries = (Object.entries(typed) as [RecipeKey, string][]).filter(
    ([key, text]) => text.trim() && (!isRecipeKey(key) || appliesTo(typed, key)),
  );
  try {
    return {
      recipe: parseRecipe(
        Object.fromEntries(entries.map(([key, text]) => [key, valueFromText(key, text)])),
      ),
    };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

/** What is wrong with one field, whatever is wrong with the others. */
export function faultOf(key: RecipeKey, typed: Typed): string | undefined {
  return recipeOf(only(typed, (each) => [key, "task", "wta_training_mode"].includes(each))).error;
}

/** The recipe of the fields that are valid. */
export function soundRecipeOf(typed: Typed): Recipe {
  return (
    recipeOf(typed).recipe ??
    recipeOf(only(typed, (key) => !faultOf(key, typed))).recipe ??
    DEFAULT_RECIPE
  );
}

/** What a setting is when it is left empty, which may depend on the others. */
export function defaultText(key: RecipeKey, typed: Typed): string {
  return valueAsText(soundRecipeOf({ ...typed, [key]: "" })[key]);
}

export function modelOf({
  source,
  hubId,
  endpoint,
  token,
  folder,
}: SettingsState): ModelChoice | undefined {
  if (isBuiltInModel(source)) return builtInModel(source);
  if (source === "folder") return folder && { kind: "folder", ...folder };
  // People paste the address of the model's page.
  const pasted = hubId
    .trim()
    .replace(/^https?:\/\/[^/]+\/|\/(blob|resolve|tree)\/[^/]+|\/$|\?.*/g, "");
  const id = source === "hub" ? pasted : source;
  return id ? { kind: "hub", id, endpoint: endpoint.trim(), token: token.trim() } : undefined;
}
