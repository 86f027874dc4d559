import { create } from "zustand";
import { messageOf } from "../../errors.ts";
import { parseRecipe, type Recipe, type RecipeKey, valueFromText } from "../../train/recipe.ts";
import type { ModelChoice } from "../engine/model-choice.ts";

export const RECOMMENDED_MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct";

export type ModelSource = "starter" | "recommended" | "hub" | "folder";
type Typed = Partial<Record<RecipeKey, string>>;

export interface SettingsState {
  source: ModelSource;
  hubId: string;
  endpoint: string;
  /** Held in memory only. */
  token: string;
  folder?: { name: string; files: File[] };
  /** What the user has typed over the recipe's defaults. */
  typed: Typed;
}

export const useSettings = create<SettingsState>(() => ({
  source: "starter",
  hubId: "",
  endpoint: "",
  token: "",
  typed: {},
}));

export function typeSetting(key: RecipeKey, text: string): void {
  useSettings.setState(({ typed }) => ({ typed: { ...typed, [key]: text } }));
}

/** An empty field means the default. */
export function recipeOf(
  typed: Typed,
): { recipe: Recipe; error?: never } | { recipe?: never; error: string } {
  const entries = (Object.entries(typed) as [RecipeKey, string][]).filter(([, text]) =>
    text.trim(),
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

export function modelOf({
  source,
  hubId,
  endpoint,
  token,
  folder,
}: SettingsState): ModelChoice | undefined {
  if (source === "starter")
    return { kind: "starter", url: new URL("models/starter/", document.baseURI).href };
  if (source === "folder") return folder && { kind: "folder", ...folder };
  // People paste the address of the model's page.
  const id =
    source === "recommended"
      ? RECOMMENDED_MODEL
      : hubId.trim().replace(/^https?:\/\/[^/]+\/|\/$/g, "");
  return id ? { kind: "hub", id, endpoint: endpoint.trim(), token: token.trim() } : undefined;
}
