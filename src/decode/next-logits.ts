import { grouped } from "../data/batches.ts";
import { ChoraleError } from "../errors.ts";
import { readLogits } from "../models/logits.ts";
import type { Model } from "../models/model.ts";
import type { Adapters } from "../ops/adapters.ts";
import type { KeyValueCache } from "../ops/key-value-cache.ts";
import { Pass } from "../ops/pass.ts";
import { gatherRows } from "../ops/rows.ts";
import type { Path } from "./search.ts";

/** Reads what is new of each path into the cache, and gives the logits that follow it. */
export async function nextLogits(
  model: Model,
  adapters: Adapters | undefined,
  cache: KeyValueCache,
  paths: readonly Path[],
): Promise<Map<Path, Float32Array>> {
  for (const path of paths) {
    if (path.slots.length < cache.staleAt && path.tokens.length >= cache.staleAt) path.slots = [];
  }
  const found = new Map<Path, Float32Array>();
  const unread = ({ tokens, slots }: Path): number => tokens.length - slots.length;
  for await (const group of grouped(new Set(paths), Number.POSITIVE_INFINITY, unread)) {
    const segments = group.map(({ adapter, tokens, slots }) => ({
      adapter,
      tokens: tokens.slice(slots.length),
      past: slots.length,
    }));
    const rows = await Pass.run(model.gpu, segments, { adapters, cache }, (pass) => {
      cache.begin(
        pass,
        group.map(({ slots }) => slots),
      );
      const lasts = Int32Array.from(
        segments,
        ({ tokens }, index) => pass.batch.starts[index] + tokens.length - 1,
      );
      const sources = pass.arena.upload("last rows", lasts);
      return readLogits(
        pass,
        model.head(),
        gatherRows(pass, model.forward(pass), sources, lasts.length),
      );
    });
    if (!rows.every((logits) => logits.every(Number.isFinite))) {
      throw new ChoraleError(
        "The model's output is not finite. Check the model's and the adapters' weights.",
      );
    }
    for (const [index, path] of group.entries()) found.set(path, rows[index]);
  }
  return found;
}
