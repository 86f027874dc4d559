/** One way to run the kernels. Which is fastest is timed on each device. */
export interface Variant {
  /** `tiled` kernels are shaped for real GPUs, `cpu` ones have no barriers. */
  shape: "tiled" | "cpu";
  /** Threads hand values to each other directly. */
  subgroups?: boolean;
  /** The tiled matmul stages its decoded weights as f16. Inputs and sums stay f32. */
  f16?: boolean;
  /** The matmul's tiles are twice as large, which changes no bit. */
  large?: boolean;
}

export function variantName({ shape, subgroups, f16, large }: Variant): string {
  return [shape, subgroups && "subgroups", f16 && "f16", large && "large"]
    .filter(Boolean)
    .join("+");
}

/** Every variant that a GPU with these features can run. The first needs none. */
export function gpuVariants(features: ReadonlySet<string>): Variant[] {
  const tiled: Variant[] = [
    { shape: "tiled" },
    { shape: "tiled", subgroups: true },
    { shape: "tiled", f16: true },
    { shape: "tiled", subgroups: true, f16: true },
  ];
  return [...tiled, ...tiled.map((each) => ({ ...each, large: true }))].filter(
    ({ subgroups, f16 }) =>
      (!subgroups || features.has("subgroups")) && (!f16 || features.has("shader-f16")),
  );
}

/** The larger tile needs 32 vector registers, which ARM has and x86 has not. */
export const CPU_VARIANTS: readonly Variant[] = [{ shape: "cpu" }, { shape: "cpu", large: true }];
