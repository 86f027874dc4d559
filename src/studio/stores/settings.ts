import { create } from "zustand";
import { messageOf } from "../../errors.ts";
import { parseRecipe, type Recipe, type RecipeKey, valueFromText } from "../../train/recipe.ts";
import { engine } from "../engine/client.ts";
import type { LocalFolder, ModelChoice } from "../engine/model-choice.ts";

/** A model of the catalog goes by its Hub id. */
export type ModelSource = "starter" | "markov" | "hub" | "folder" | `${string}/${string}`;
type Typed = Partial<Record<RecipeKey, string>>;

export interface SettingsState {
  source: ModelSource;
  hubId: string;
  endpoint: string;
  /** Held in memory only. */
  token: string;
  folder?: LocalFolder;
  /** Adapters to start from. */
  start?: LocalFolder;
  startError?: string;
  /** What the user has typed over the recipe's defaults. */
  typed: Typed;
  /** Answer a held-out prompt at each evaluation. */
  samples?: boolean;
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

export function chooseModelFolder(folder: LocalFolder): void {
  useSettings.setState({ source: "folder", folder });
}

/** The form then shows the adapters' own rank and scale, and how many of them there are. */
export async function chooseStartingAdapters(start: LocalFolder): Promise<void> {
  try {
    const { count, ...settings } = await engine.describeAdapters(start);
    const own = Object.entries({ ...settings, num_hyps: count }).map(([key, value]) => [
      key,
      String(value),
    ]);
    useSettings.setState(({ typed }) => ({
      start,
      startError: undefined,
      typed: { ...typed, ...Object.fromEntries(own) },
    }));
  } catch (error) {
    useSettings.setState({ startError: messageOf(error) });
  }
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
  if (source === "starter" || source === "markov") {
    const url = new URL(`models/${source}/`, document.baseURI).href;
    return { kind: "starter", name: source, url };
  }
  if (source === "folder") return folder && { kind: "folder", ...folder };
  // People paste the address of the model's page.
  const pasted = hubId
    .trim()
    .replace(/^https?:\/\/[^/]+\/|\/(blob|resolve|tree)\/[^/]+|\/$|\?.*/g, "");
  const id = source === "hub" ? pasted : source;
  return id ? { kind: "hub", id, endpoint: endpoint.trim(), token: token.trim() } : undefined;
}
