/** What is generated from the recipe's schema, by its path. A test checks that each is up to date. */
import { z } from "zod";
import { DEFAULT_RECIPE, RECIPE_KEYS, valueAsText } from "../src/recipe/recipe.ts";
import { recipeSchema } from "../src/recipe/schema.ts";

const schema = z.toJSONSchema(recipeSchema, { io: "input" });

const settings = schema.properties as Record<string, z.core.JSONSchema.JSONSchema>;

const rows = RECIPE_KEYS.map((key) => {
  const { description, enum: values, anyOf } = settings[key];
  const choices = (values ?? anyOf?.[0].enum)?.map((value) => `\`${value}\``).join(", ");
  const help = choices ? `${description} One of ${choices}.` : description;
  return `| \`${key}\` | \`${valueAsText(DEFAULT_RECIPE[key]) || '""'}\` | ${help} |`;
});

export const RECIPE_FILES = {
  "python/chorale/recipe.schema.json": `${JSON.stringify(schema, null, 2)}\n`,
  "docs/reference/recipe.md": `# Recipe

<!-- Written by \`npm run schema\`, from src/recipe/schema.ts. -->

A recipe is one flat JSON object, shared by the studio's form, the CLI's flags and \`python/\`. In JSON,
\`auto\` is \`null\`. An unknown key is an error.

\`--recipe\` and **Load a recipe** also read YAML, and the names that TRL, Axolotl, LLaMA-Factory and mlx-lm have for
these keys, such as \`lora_r\`, \`cutoff_len\` and \`iters\`. They say how each was read. Keys that concern only another
trainer's hardware or bookkeeping, such as \`bf16\`, are listed in a warning. All others are listed in one error.

| Key | Default | Meaning |
| --- | --- | --- |
${rows.join("\n")}
`,
};
