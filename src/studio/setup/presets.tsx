import type { ReactNode } from "react";
import { PRESET_KEYS, PRESETS } from "../../recipe/presets.ts";
import { differingKeys, keysToSet, valueAsText } from "../../recipe/recipe.ts";
import { soundRecipeOf, useSettings, withPreset } from "../stores/settings.ts";

/** These are never folded away. */
const IN_SIGHT = /^(task|num_hyps|reward_.*|num_generations|max_completion_length)$/;

/** Below them stands whatever else is set, so that no folded setting acts unseen. */
export function Presets(): ReactNode {
  const typed = useSettings((state) => state.typed);
  const recipe = soundRecipeOf(typed);
  const chosen = PRESETS.find(
    (preset) => differingKeys([recipe, soundRecipeOf(withPreset(typed, preset))]).length === 0,
  );
  const others = keysToSet(recipe).filter(
    (key) => !IN_SIGHT.test(key) && !(chosen && PRESET_KEYS.includes(key)),
  );
  return (
    <>
      <div className="choices presets" role="radiogroup" aria-label="Preset">
        {PRESETS.map((preset) => (
          <label key={preset.name} className="choice">
            <input
              type="radio"
              name="preset"
              checked={preset === chosen}
              onChange={() => useSettings.setState({ typed: withPreset(typed, preset) })}
            />
            <strong>{preset.name}</strong>
            <span>{preset.help}</span>
          </label>
        ))}
      </div>
      {others.length > 0 && (
        <p className="muted other-settings">
          {chosen ? "Also set" : "Set"}:{" "}
          {others.map((key) => `${key} ${valueAsText(recipe[key])}`).join(", ")}
        </p>
      )}
    </>
  );
}
