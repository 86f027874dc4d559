/** Keeps all examples of one picture or sound on one side of the split. */

/**
 * `links` are pairs of keys that belong together, as the two files of one example do. Gives each
 * key the least of all that it is linked to, by whatever chain.
 */
export function joinedGroups(keys: Float64Array, links: readonly number[]): Float64Array {
  const parents = new Map<number, number>();
  function rootOf(key: number): number {
    let root = key;
    for (let up = parents.get(root); up !== undefined; up = parents.get(root)) root = up;
    for (let at = key; parents.has(at); ) {
      const up = parents.get(at) as number;
      parents.set(at, root);
      at = up;
    }
    return root;
  }
  for (let at = 0; at < links.length; at += 2) {
    const [one, other] = [rootOf(links[at]), rootOf(links[at + 1])];
    if (one !== other) parents.set(Math.max(one, other), Math.min(one, other));
  }
  return keys.map(rootOf);
}
