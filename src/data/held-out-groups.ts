/**
 * Which groups of examples are held out. The examples of a group have the same random rank, and
 * both functions take the ranks of all examples, sorted.
 */

interface Chosen {
  has(rank: number): boolean;
  /** Of examples. */
  count: number;
}

/** The first groups, until they have `wanted` examples. */
export function firstGroups(sorted: Uint32Array, wanted: number, leavesOne: boolean): Chosen {
  const limit = leavesOne ? sorted[sorted.length - 1] : Number.POSITIVE_INFINITY;
  const cut = Math.min(wanted > 0 ? sorted[wanted - 1] + 1 : 0, limit);
  return { has: (rank) => rank < cut, count: sorted.findLastIndex((rank) => rank < cut) + 1 };
}

/**
 * As `firstGroups`, but never far more than the wanted share: neither of the examples, which one
 * large group would take, nor of the groups, which the small ones beside it would.
 */
export function fittingGroups(sorted: Uint32Array, wanted: number): Chosen {
  let groups = 0;
  for (const _ of groupsIn(sorted)) groups++;
  const mostExamples = withLeeway(wanted, sorted.length);
  const mostGroups = withLeeway(Math.ceil((wanted * groups) / sorted.length), groups);
  const taken = new Set<number>();
  let count = 0;
  let smallest = { rank: 0, size: Number.POSITIVE_INFINITY };
  for (const group of groupsIn(sorted)) {
    if (count >= wanted || taken.size >= mostGroups) break;
    if (group.size < smallest.size) smallest = group;
    if (count + group.size > mostExamples) continue;
    taken.add(group.rank);
    count += group.size;
  }
  // Every group is too large, and one is better than none.
  if (count === 0 && smallest.size < sorted.length) {
    taken.add(smallest.rank);
    count = smallest.size;
  }
  return { has: (rank) => taken.has(rank), count };
}

/** Twice what is wanted, but no more than half of the rest, and never all. */
function withLeeway(wanted: number, all: number): number {
  return Math.min(2 * wanted, Math.floor((wanted + all) / 2), all - 1);
}

function* groupsIn(sorted: Uint32Array): Generator<{ rank: number; size: number }> {
  for (let start = 0, end = 0; start < sorted.length; start = end) {
    while (sorted[end] === sorted[start]) end++;
    yield { rank: sorted[start], size: end - start };
  }
}
