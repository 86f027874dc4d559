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
  "docs/reference/recipe.md": `# Recipe settings

<!-- Written by \`npm run schema\`, from src/recipe/schema.ts. -->

A recipe is the set of settings for a training run. This page lists every setting with its default. The defaults suit
most data, so you need to give only the settings that you want to change:

\`\`\`json
{ "num_hyps": 1, "r": 16, "learning_rate": 0.0002, "num_train_epochs": 2 }
\`\`\`

Pass such a file to \`chorale train --recipe\`, or choose **Load a recipe** in the studio. Each setting is also a field in
the studio's form and a flag such as \`--num_hyps 1\`, and the Python package reads the same file. Where the table says
\`auto\`, Chorale chooses the value; write that as \`null\` in JSON. An unknown key is an error.

## Recipes from other trainers

A recipe may also be YAML, and may use the names that TRL, Axolotl, LLaMA-Factory and mlx-lm have for these settings, such
as \`lora_r\`, \`cutoff_len\` and \`iters\`. Chorale tells you how it read each such name. Keys that concern only the other
trainer's hardware or bookkeeping, such as \`bf16\`, are listed in a warning. Any other unknown keys are listed in one error.

## All settings

A description that begins with the name of a [task](../guide/tasks.md), such as "dpo:", or of a
[hypothesis mode](../guide/hypotheses.md), such as "balanced-wta:", applies only to that task or mode. The
[glossary](glossary.md) explains the terms.

| Key | Default | Meaning |
| --- | --- | --- |
${rows.join("\n")}
`,
};
