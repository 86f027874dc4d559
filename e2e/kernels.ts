/** Naming them spares the timing. For a tiny model, panels compile in half the time that tiles take. */
export const QUICK_KERNELS = "panel,tiled";
