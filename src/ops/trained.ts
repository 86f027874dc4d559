/** How an op finds what a run has trained in place of the base's weights. */
import type { DeviceBuffer } from "../device/pool.ts";
import type { Weight } from "../kernels/matrix.ts";
import type { ChangedBase, ChangedTable } from "../parameters/changed-base.ts";
import type { Pass } from "./pass.ts";

/** A kernel has one set of weights for all its rows, so the bare base needs a pass of its own. */
export function isBare({ batch: { segments } }: Pass): boolean {
  const bare = segments.filter(({ adapter }) => adapter === null).length;
  if (bare > 0 && bare < segments.length)
    throw new Error("The base shares a pass with changes to it.");
  return bare > 0;
}

export function trainedWeight(pass: Pass, tensor: string): Weight | undefined {
  const weight = pass.options.adapters?.changed?.weights.get(tensor);
  return weight && !isBare(pass) ? weight : undefined;
}

export function trainedVector<Own extends DeviceBuffer | undefined>(
  pass: Pass,
  tensor: string,
  own: Own,
): { values: DeviceBuffer | Own; gradient?: DeviceBuffer } {
  const trained = trainedWeight(pass, tensor);
  return { values: trained?.matrix.buffers.weights ?? own, gradient: trained?.gradient };
}

/** The bare base gets the rows of added tokens too, or it could not read the same texts. */
export function changedTable(
  changed: ChangedBase | undefined,
  tensor: string,
  bare: boolean,
): ChangedTable | undefined {
  const table = changed?.tables.get(tensor);
  return table && bare ? { replaced: new Map(), added: table.added } : table;
}

export function trainedTable(pass: Pass, tensor: string): ChangedTable | undefined {
  const changed = pass.options.adapters?.changed;
  return changed && changedTable(changed, tensor, isBare(pass));
}

/** Gives `work`'s result for each item. Where the base was changed, it takes the bare base's items apart. */
export async function byRoute<Item, Result>(
  adapters: { changed?: ChangedBase } | undefined,
  items: readonly Item[],
  routeOf: (item: Item) => number | null,
  work: (some: readonly Item[], bare: boolean) => Promise<Result[]>,
): Promise<Result[]> {
  if (!adapters?.changed) return work(items, false);
  const results: Result[][] = [];
  for (const bare of [false, true]) {
    const some = items.filter((item) => (routeOf(item) === null) === bare);
    results.push(some.length > 0 ? await work(some, bare) : []);
  }
  return items.map((item) => results[Number(routeOf(item) === null)].shift() as Result);
}
