import { readdirSync, readFileSync } from "node:fs";
import { sep } from "node:path";
import { isProductFile, layerFaults } from "./layers.ts";

const paths = readdirSync("src", { recursive: true, encoding: "utf8" })
  .map((path) => `src/${path.replaceAll(sep, "/")}`)
  .filter(isProductFile);
const faults = layerFaults(new Map(paths.map((path) => [path, readFileSync(path, "utf8")])));
console.error(
  [...faults, `Checked the imports of ${paths.length} files: ${faults.length} faults.`].join("\n"),
);
process.exitCode = faults.length > 0 ? 1 : 0;
