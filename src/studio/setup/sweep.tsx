import type { ReactNode } from "react";
import { RECIPE_KEYS, type Recipe, type RecipeKey } from "../../recipe/recipe.ts";
import { recipeOf, type SettingsState, useSettings } from "../stores/settings.ts";

const MOST_RUNS = 16;

/** One recipe for each value of the sweep, or the form's own. */
export function recipesOf({ typed, sweep }: SettingsState): { recipes: Recipe[]; error?: string } {
  const values = [...new Set(sweep.values.split(/[\s,;]+/).filter(Boolean))];
  if (values.length > MOST_RUNS)
    return { recipes: [], error: `A sweep has ${MOST_RUNS} values at most.` };
  const forms =
    values.length > 0 ? values.map((value) => ({ ...typed, [sweep.key]: value })) : [typed];
  const parsed = forms.map(recipeOf);
  return {
    recipes: parsed.flatMap(({ recipe }) => recipe ?? []),
    error: parsed.find(({ error }) => error)?.error,
  };
}

export function Sweep(): ReactNode {
  const sweep = useSettings((state) => state.sweep);
  const change = (part: Partial<typeof sweep>): void =>
    useSettings.setState({ sweep: { ...sweep, ...part } });
  return (
    <details>
      <summary>Try several values</summary>
      <div className="fields">
        <label className="field">
          Setting to vary
          <select
            value={sweep.key}
            onChange={({ target }) => change({ key: target.value as RecipeKey })}
          >
            {RECIPE_KEYS.map((key) => (
              <option key={key}>{key}</option>
            ))}
          </select>
        </label>
        <label className="field">
          Values, one run for each
          <input
            type="text"
            value={sweep.values}
            placeholder="0.0005, 0.001, 0.002"
            spellCheck={false}
            onChange={({ target }) => change({ values: target.value })}
          />
        </label>
      </div>
    </details>
  );
}
