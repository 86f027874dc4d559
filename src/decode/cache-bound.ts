/** Keeps the cache of decoding within a number of bytes. */
import { type NetworkForm, partsOf, widthsOf } from "../models/form.ts";
import { sum } from "../numbers.ts";
import type { Search } from "./search.ts";

/** Only a single answer, or one search's beams, may need more. */
const MOST_CACHE_BYTES = 2 ** 29;

export function cacheBytesPerToken({ layers }: NetworkForm): number {
  const widths = partsOf("attention", ...layers).flatMap(({ input }) =>
    widthsOf(input).slice(1, 3),
  );
  // Even with no attention, a token has its entry in the table of slots.
  return 4 * Math.max(1, sum(widths));
}

/** The room of how many tokens a path's states take: those that a step reads, and those it writes. */
export function stateInTokens(form: NetworkForm): number {
  const values = [
    ...partsOf("convolution", ...form.layers).map(({ channels, taps }) => channels * (taps - 1)),
    ...partsOf("delta rule", ...form.layers).map(
      (each) => each.heads * each.keySize * each.valueSize,
    ),
  ];
  return Math.ceil((2 * 4 * sum(values)) / cacheBytesPerToken(form));
}

export function mostCachedTokens(form: NetworkForm): number {
  return Math.floor(MOST_CACHE_BYTES / cacheBytesPerToken(form));
}

/**
 * The unfinished searches that fit in the cache for one more step, from the first on. The others
 * give up their slots, and are read again when their turn comes.
 */
export function admit(searches: readonly Search[], mostTokens: number, state = 0): Search[] {
  const waiting = searches.filter((search) => search.open().length > 0);
  const admitted: Search[] = [];
  const slots = new Set<number>();
  const paths = new Set();
  let needed = 0;
  for (const search of waiting) {
    const added = [...new Set(search.open())].filter((path) => !paths.has(path));
    const held = new Set(added.flatMap((path) => path.slots.filter((slot) => !slots.has(slot))));
    const unread = sum(added.map((path) => path.tokens.length - path.slots.length));
    needed += (search.reserved ?? held.size + unread) + state * (search.width ?? 1);
    if (admitted.length > 0 && added.length > 0 && needed > mostTokens) break;
    admitted.push(search);
    for (const path of added) paths.add(path);
    for (const slot of held) slots.add(slot);
  }
  for (const path of waiting.slice(admitted.length).flatMap((search) => search.open())) {
    if (!paths.has(path)) path.slots = [];
  }
  return admitted;
}
