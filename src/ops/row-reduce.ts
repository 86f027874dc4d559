import type { Dispatch, Gpu } from "../gpu/gpu.ts";

/** Runs a kernel built on shaders/lib/row_reduce.wgsl. Barriers are dear on software adapters. */
export function runOverRows(gpu: Gpu, rows: number, dispatch: Omit<Dispatch, "threads">): void {
  const WIDE = gpu.variant === "tiled";
  gpu.run({
    ...dispatch,
    defines: { ...dispatch.defines, WIDE },
    threads: WIDE ? rows * 64 : rows,
  });
}
