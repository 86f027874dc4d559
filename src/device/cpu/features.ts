import type { Target } from "./compiler/compile.ts";
export function findFeatures(): Pick<Target, "hasRelaxedSimd"> | undefined {
  return { hasRelaxedSimd: false };
}
