/** One way to run the kernels. Which is fastest is timed on each device. */
export interface Variant {
  /** `tiled` kernels are shaped for real GPUs, `panel` ones for SwiftShader. */
  shape: "tiled" | "panel";
  /** Threads hand values to each other directly. */
  subgroups?: boolean;
  /** The tiled matmul stages its decoded weights as f16. Inputs and sums stay f32. */
  f16?: boolean;
  /** The tiled matmul takes twice the rows at a time, and so decodes each weight half as often. */
  large?: boolean;
}

export function variantName({ shape, subgroups, f16, large }: Variant): string {
  return [shape, subgroups && "subgroups", f16 && "f16", large && "large"]
    .filter(Boolean)
    .join("+");
}

/** Every variant that a device with these features can run. The first needs none. */
export function variantsFor(features: ReadonlySet<string>, isSwiftShader: boolean): Variant[] {
  const tiled: Variant[] = [
    { shape: "tiled" },
    { shape: "tiled", subgroups: true },
    { shape: "tiled", f16: true },
    { shape: "tiled", subgroups: true, f16: true },
  ];
  const all: Variant[] = [
    ...tiled,
    ...tiled.map((each) => ({ ...each, large: true })),
    { shape: "panel" },
    { shape: "panel", subgroups: true },
  ];
  return all.filter(
    ({ shape, subgroups, f16 }) =>
      // Panels need more private memory than WGSL promises, and Mesa takes minutes to compile one.
      (shape === "tiled" || isSwiftShader) &&
      (!subgroups || features.has("subgroups")) &&
      (!f16 || features.has("shader-f16")),
  );
}
