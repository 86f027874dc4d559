import { readdirSync } from "node:fs";

export const ARCHITECTURE_CASES = readdirSync(new URL("vectors/", import.meta.url)).flatMap(
  (name) => /^architecture-(.+)\.safetensors$/.exec(name)?.[1] ?? [],
);
