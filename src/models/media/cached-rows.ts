import type { PlannedMatrix } from "../weights/plan.ts";

/**
 * Whether the cache holds a file's rows from after the projector. It does if they are narrower, as
 * SmolVLM's are and LLaVA's are not, and if none of the `changed` tensors is the projector's.
 */
export function keepsProjectedRows(
  { inputs, outputs }: { inputs: number; outputs: number },
  matrices: readonly PlannedMatrix[],
  changed?: ReadonlyMap<string, unknown>,
): boolean {
  return (
    outputs < inputs &&
    !matrices.some(({ part, tensor }) => part === "projector" && changed?.has(tensor))
  );
}
