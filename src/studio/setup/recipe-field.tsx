import { type ReactNode, useId } from "react";
import { z } from "zod";
import type { RecipeKey } from "../../recipe/recipe.ts";
import { recipeSchema } from "../../recipe/schema.ts";
import { defaultText, faultOf, typeSetting, useSettings } from "../stores/settings.ts";

const OPTION_NAMES: Record<string, string> = { true: "on", false: "off" };

/** A setting, with its choices, default and help taken from the recipe's schema. */
export function RecipeField({ name, label }: { name: RecipeKey; label: string }): ReactNode {
  const id = useId();
  const text = useSettings((state) => state.typed[name]);
  const fallback = useSettings(({ typed }) => defaultText(name, typed));
  const schema = recipeSchema.shape[name];
  const options = optionsOf(schema.unwrap());
  const error = useSettings(({ typed }) => faultOf(name, typed));
  const shared = {
    id,
    name,
    "aria-describedby": `${id}-help`,
    "aria-invalid": !!error,
    onChange: ({ target }: { target: { value: string } }) => typeSetting(name, target.value),
  };
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {options ? (
        <select {...shared} value={text ?? fallback}>
          {options.map((option) => (
            <option key={option} value={option}>
              {OPTION_NAMES[option] ?? option}
            </option>
          ))}
        </select>
      ) : (
        <input
          {...shared}
          type="text"
          value={text ?? ""}
          placeholder={fallback}
          spellCheck={false}
        />
      )}
      <small id={`${id}-help`} className={error ? "invalid" : "muted"}>
        {error ?? schema.description}
      </small>
    </div>
  );
}

function optionsOf(schema: z.core.SomeType): string[] | undefined {
  if (schema instanceof z.ZodEnum) return schema.options.map(String);
  if (schema instanceof z.ZodBoolean) return ["true", "false"];
  const inner = schema instanceof z.ZodNullable && optionsOf(schema.unwrap());
  return inner ? ["auto", ...inner] : undefined;
}
