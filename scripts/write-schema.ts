/** Writes the recipe's schema for the Python package. A test checks that it is up to date. */
import { writeFileSync } from "node:fs";
import { z } from "zod";
import { recipeSchema } from "../src/train/recipe.ts";

writeFileSync(
  new URL("../python/chorale/recipe.schema.json", import.meta.url),
  `${JSON.stringify(z.toJSONSchema(recipeSchema, { io: "input" }), null, 2)}\n`,
);
