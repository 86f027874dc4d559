import type { Variant } from "../device/variant.ts";

/** For kernels built on shaders/lib/tile.wgsl. */
export function tileDefines({ large }: Variant): { TILE_QUADS: number } {
  return { TILE_QUADS: large ? 4 : 2 };
}
