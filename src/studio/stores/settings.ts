import { create } from "zustand";
import { messageOf } from "../../errors.ts";
import { type BuiltInModel, isBuiltInModel } from "../../models/built-in.ts";
import { CATALOG_IDS } from "../../models/catalog-ids.ts";
import {
  DEFAULT_RECIPE,
  keysToSet,
  parseRecipe,
  type Recipe,
  type RecipeKey,
  valueAsText,
  valueFromText,
} from "../../recipe/recipe.ts";
import { type TaskName, whyOneHypothesis } from "../../recipe/task-names.ts";
import type { KeptModel } from "../../runs/record.ts";
import { taskNameOf } from "../../tasks/descriptions.ts";
import { engine } from "../engine/client.ts";
import {
  builtInModel,
  type LocalFolder,
  type ModelChoice,
  recallModel,
} from "../engine/kept-model.ts";

/** A model of the catalog goes by its Hub id. */
export type ModelSource = BuiltInModel | "hub" | "folder" | `${string}/${string}`;
type Typed = Partial<Record<RecipeKey, string>>;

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
  /** Adapters to start from. */
  start?: LocalFolder;
  startError?: string;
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

/** The form then shows what the run takes over from them: their shape, their number, and their base's settings. */
export async function chooseStartingAdapters(start: LocalFolder): Promise<void> {
  try {
    const settings = await engine.inheritedSettings(start);
    const own = Object.entries(settings).map(([key, value]) => [key, String(value)]);
    useSettings.setState(({ typed }) => ({
      start,
      startError: undefined,
      typed: { ...typed, ...Object.fromEntries(own) },
    }));
  } catch (error) {
    useSettings.setState({ startError: messageOf(error) });
  }
}

/** An empty field means the default. The number of hypotheses waits for a task that takes several. */
export function recipeOf(
  typed: Typed,
): { recipe: Recipe; error?: never } | { recipe?: never; error: string } {
  const isSingle = whyOneHypothesis(taskNameOf(typed), typed.full_finetuning === "true");
  const entries = (Object.entries(typed) as [RecipeKey, string][]).filter(
    ([key, text]) => text.trim() && !(isSingle && key === "num_hyps"),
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

/** What a setting is when it is left empty, which may depend on the others. */
export function defaultText(key: RecipeKey, typed: Typed): string {
  const { recipe = DEFAULT_RECIPE } = recipeOf({ ...typed, [key]: "" });
  return valueAsText(recipe[key]);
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
