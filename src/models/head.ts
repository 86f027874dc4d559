import { TIED_HEAD } from "../formats/base-changes.ts";
import type { Head } from "../kernels/matrix.ts";
import { changedTable } from "../ops/trained.ts";
import type { Adapters } from "../parameters/adapters.ts";
import type { Network } from "./network.ts";

/** The language head, with whatever the adapters have trained of it, or that of the `bare` base. */
export function headOf(
  { head, form }: Network,
  adapters: Adapters | undefined,
  bare: boolean,
): Head {
  const own = head();
  const changed = adapters?.changed;
  if (!changed) return own;
  const name = form.head === form.embedding && !changed.tied ? TIED_HEAD : form.head;
  const { whole, replaced, added } = changedTable(changed, `${name}.weight`, bare) ?? {};
  const chunks =
    whole ?? own.table.map((chunk) => ({ ...chunk, replaced: replaced?.get(chunk.firstToken) }));
  const bias = bare ? undefined : changed.weights.get(`${name}.bias`);
  return {
    ...own,
    table: added ? [...chunks, added] : chunks,
    bias: bias?.matrix.buffers.weights ?? own.bias,
    biasGradient: bias?.gradient,
  };
}
