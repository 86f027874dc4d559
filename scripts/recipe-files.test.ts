import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { RECIPE_FILES } from "./recipe-files.ts";

test.each(Object.keys(RECIPE_FILES))("%s has today's recipe (npm run schema)", (path) => {
  expect(readFileSync(new URL(`../${path}`, import.meta.url), "utf8")).toBe(RECIPE_FILES[path]);
});
