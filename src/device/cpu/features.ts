import { compile } from "./compiler/compile.ts";
import type { Target } from "./compiler/target.ts";

const PROBE = `
  var<storage, read_write> values: array<vec4f>;
  @compute @workgroup_size(1) fn main() { values[0] = fma(values[0], values[1], values[2]); }`;

/** The best that this engine's WebAssembly takes. Nothing if it has no SIMD, or no WebAssembly. */
export function findTarget(wanted: Omit<Target, "hasRelaxedSimd">): Target | undefined {
  return [true, false]
    .map((hasRelaxedSimd) => ({ ...wanted, hasRelaxedSimd }))
    .find((target) => globalThis.WebAssembly?.validate(compile(PROBE, target)));
}
