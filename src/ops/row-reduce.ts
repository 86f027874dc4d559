import type { Dispatch, Gpu } from "../gpu/gpu.ts";

/** Runs a kernel built on shaders/lib/row_reduce.wgsl. Barriers are dear on software adapters. */
export function runOverRows(gpu: Gpu, rows: number, dispatch: Omit<Dispatch, "threads">): void {
  const WIDE = gpu.variant.shape === "tiled";
  gpu.run({
    ...dispatch,
    defines: { ...dispatch.defines, WIDE, SUBGROUPS: WIDE && !!gpu.variant.subgroups },
    threads: WIDE ? rows * 64 : rows,
  });
}
