/** The form's settings as text, which need not be valid. */
import { type Recipe, type RecipeKey, valueAsText } from "../../recipe/recipe.ts";

export type Typed = Partial<Record<RecipeKey, string>>;

export function textsOf(settings: object): Typed {
  const entries = Object.entries(settings) as [RecipeKey, Recipe[RecipeKey]][];
  return Object.fromEntries(entries.map(([key, value]) => [key, valueAsText(value)]));
}

export function only(typed: Typed, isKept: (key: RecipeKey) => boolean): Typed {
  return Object.fromEntries(Object.entries(typed).filter(([key]) => isKept(key as RecipeKey)));
}

/**
 * Takes back the settings that came with a sample or an adapter. Each becomes what it was `before`,
 * unless the user has typed over it.
 */
export function withoutLent(typed: Typed, lent: Typed, before: Typed): Typed {
  const isLent = (key: RecipeKey): boolean => key in lent && typed[key] === lent[key];
  return { ...only(typed, (key) => !isLent(key)), ...only(before, isLent) };
}
