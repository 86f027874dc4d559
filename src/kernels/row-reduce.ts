import type { Device, Dispatch } from "../device/device.ts";

/** Whether the threads of a workgroup can wait for each other, and so share one sum. */
export function hasBarriers({ variant }: Device): boolean {
  return variant.shape === "tiled";
}

/** For a kernel built on shaders/lib/sum_of_lanes.wgsl. */
export function laneDefines(device: Device): { WIDE: boolean; THREADS: number } {
  const WIDE = hasBarriers(device);
  return { WIDE, THREADS: WIDE ? 64 : 1 };
}

/** Runs a kernel built on shaders/lib/row_reduce.wgsl. */
export function runOverRows(
  device: Device,
  rows: number,
  { shader, defines, buffers, params }: Omit<Dispatch, "threads" | "work">,
): void {
  const WIDE = hasBarriers(device);
  device.run({
    shader,
    defines: { WIDE, SUBGROUPS: WIDE && !!device.variant.subgroups, ...defines },
    buffers,
    params,
    threads: WIDE ? rows * 64 : rows,
  });
}
