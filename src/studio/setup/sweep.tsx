import { type ReactNode, useState } from "react";
import { RECIPE_KEYS, type RecipeKey } from "../../recipe/recipe.ts";
import { useSettings } from "../stores/settings.ts";

export function Sweep(): ReactNode {
  const sweep = useSettings((state) => state.sweep);
  const [wasArmed] = useState(sweep.values !== "");
  const change = (part: Partial<typeof sweep>): void =>
    useSettings.setState({ sweep: { ...sweep, ...part } });
  return (
    <details open={wasArmed}>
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
