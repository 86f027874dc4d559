/** Kernels that do much arithmetic for each byte. The others are timed by their bytes alone. */
export type KernelFamily = "matmul" | "attention" | "lora";

/** FLOP/s of each family, and the bytes a second that any kernel reads and writes. */
export type Rates = Record<KernelFamily | "bytes", number>;

/** Until a device has been timed: a weak integrated GPU. */
export const ASSUMED_RATES: Rates = { matmul: 5e10, attention: 2e10, lora: 1e10, bytes: 5e9 };

/** Windows resets a GPU that is busy for 2 s. The rest is a margin for a device that throttles. */
export const SECONDS_PER_SUBMIT = 0.25;
