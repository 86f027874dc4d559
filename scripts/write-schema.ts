import { writeFileSync } from "node:fs";
import { RECIPE_FILES } from "./recipe-files.ts";

for (const [path, text] of Object.entries(RECIPE_FILES)) {
  writeFileSync(new URL(`../${path}`, import.meta.url), text);
}
