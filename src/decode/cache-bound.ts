/** Keeps the keys and values of decoding within a number of bytes. */
import { type NetworkForm, partsOf, widthsOf } from "../models/form.ts";
import { sum } from "../numbers.ts";
import type { Search } from "./search.ts";

/** Only a single answer, or one search's beams, may need more. */
export const MOST_CACHE_BYTES = 2 ** 29;

export function cacheBytesPerToken({ layers }: NetworkForm): number {
  return 4 * sum(partsOf("attention", ...layers).flatMap(({ input }) => widthsOf(input).slice(1)));
}

export function mostCachedTokens(form: NetworkForm): number {
  return Math.floor(MOST_CACHE_BYTES / cacheBytesPerToken(form));
}

/**
 * The unfinished searches that fit in the cache for one more step, from the first on, and the slots
 * that they hold. The others give theirs up, and are read again when their turn comes.
 */
export function admit(
  searches: readonly Search[],
  mostTokens: number,
): { admitted: Search[]; slots: Set<number> } {
  const waiting = searches.filter((search) => search.open().length > 0);
  const admitted: Search[] = [];
  const slots = new Set<number>();
  const paths = new Set();
  let needed = 0;
  for (const search of waiting) {
    const added = [...new Set(search.open())].filter((path) => !paths.has(path));
    const held = new Set(added.flatMap((path) => path.slots.filter((slot) => !slots.has(slot))));
    const unread = sum(added.map((path) => path.tokens.length - path.slots.length));
    needed += search.reserved ?? held.size + unread;
    if (admitted.length > 0 && added.length > 0 && needed > mostTokens) break;
    admitted.push(search);
    for (const path of added) paths.add(path);
    for (const slot of held) slots.add(slot);
  }
  for (const path of waiting.slice(admitted.length).flatMap((search) => search.open())) {
    if (!paths.has(path)) path.slots = [];
  }
  return { admitted, slots };
}
