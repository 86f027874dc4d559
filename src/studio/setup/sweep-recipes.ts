import { differingKeys, LIST_KEYS, type Recipe, type RecipeKey } from "../../recipe/recipe.ts";
import { appliesTo, recipeOf, type SettingsState } from "../stores/settings.ts";

const MOST_RUNS = 16;
/** As in 0,5 and 1,000,000: much of the world writes one number so. */
const COMMA_IN_NUMBER = /^\d+,\d+(e-?\d+)?$|\d,0\d/i;

/** One recipe for each value of the sweep, or the form's own. */
export function recipesOf({ typed, sweep }: Pick<SettingsState, "typed" | "sweep">): {
  recipes: Recipe[];
  error?: string;
} {
  const { key } = sweep;
  const refuse = (error: string) => ({ recipes: [], error });
  const words = `${sweep.values} `.split(/,?[\s;]+/).filter(Boolean);
  const unclear = !hasCommas(key) && words.find((word) => COMMA_IN_NUMBER.test(word));
  if (unclear) {
    return refuse(
      `"${unclear}" could be one number or several. Write decimals with a point, and put a space between values.`,
    );
  }
  const values = hasCommas(key) ? words : words.flatMap((word) => word.split(",")).filter(Boolean);
  if (values.length > 0 && !appliesTo(typed, key))
    return refuse(`${key} has no effect with this task and mode. Vary another setting.`);
  const forms = values.length > 0 ? values.map((value) => ({ ...typed, [key]: value })) : [typed];
  const recipes: Recipe[] = [];
  for (const { recipe, error } of forms.map(recipeOf)) {
    if (!recipe) return refuse(error);
    if (recipes.every((other) => differingKeys([other, recipe]).length > 0)) recipes.push(recipe);
    if (recipes.length > MOST_RUNS) return refuse(`A sweep has ${MOST_RUNS} values at most.`);
  }
  return { recipes };
}

/** Whether one value may have commas within it. */
function hasCommas(key: RecipeKey): boolean {
  return LIST_KEYS.includes(key) || key === "reward_pattern";
}
