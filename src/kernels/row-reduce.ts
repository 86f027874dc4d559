import type { Device, Dispatch } from "../device/device.ts";

/** Runs a kernel built on shaders/lib/row_reduce.wgsl. Barriers are dear on software adapters. */
export function runOverRows(
  device: Device,
  rows: number,
  dispatch: Omit<Dispatch, "threads">,
): void {
  const WIDE = device.variant.shape === "tiled";
  device.run({
    ...dispatch,
    defines: { ...dispatch.defines, WIDE, SUBGROUPS: WIDE && !!device.variant.subgroups },
    threads: WIDE ? rows * 64 : rows,
  });
}
