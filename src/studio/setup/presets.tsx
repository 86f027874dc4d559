import type { ReactNode } from "react";
import { PRESETS, type Preset } from "../../recipe/presets.ts";
import { DEFAULT_RECIPE, differingKeys, type Recipe } from "../../recipe/recipe.ts";
import { fillForm, recipeOf, useSettings } from "../stores/settings.ts";

const PRESET_KEYS = PRESETS.flatMap(({ recipe }) => Object.keys(recipe) as (keyof Recipe)[]);

/** A preset sets only the settings that presets are about, and leaves the others as they are. */
export function Presets(): ReactNode {
  const { recipe = DEFAULT_RECIPE } = recipeOf(useSettings((state) => state.typed));
  const under = (preset: Preset): Recipe => ({
    ...recipe,
    ...Object.fromEntries(PRESET_KEYS.map((key) => [key, DEFAULT_RECIPE[key]])),
    ...preset.recipe,
  });
  return (
    <div className="choices presets" role="radiogroup" aria-label="Preset">
      {PRESETS.map((preset) => (
        <label key={preset.name} className="choice">
          <input
            type="radio"
            name="preset"
            checked={differingKeys([recipe, under(preset)]).length === 0}
            onChange={() => fillForm(under(preset))}
          />
          <strong>{preset.name}</strong>
          <span>{preset.help}</span>
        </label>
      ))}
    </div>
  );
}
