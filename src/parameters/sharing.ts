/** Which ranks of an adapter are the same weights in every hypothesis. */
import type { AdapterWeights, LoraFactors } from "../formats/peft.ts";

/** In the top `layers` that have adapters, the last `rank` ranks are each hypothesis's own. */
export interface Sharing {
  layers: number;
  rank: number;
}

/** As in PEFT, a module's layer is the first number in its path. */
export function layerOf(module: string): number {
  return Number(/\.(\d+)\./.exec(module)?.[1] ?? 0);
}

export function layersOf(modules: readonly { name: string }[]): number[] {
  return [...new Set(modules.map(({ name }) => layerOf(name)))].sort((a, b) => a - b);
}

/** Below this layer the hypotheses are all alike. */
export function firstOwnLayer(modules: readonly { name: string }[], { layers }: Sharing): number {
  return layers === 0 ? Number.POSITIVE_INFINITY : layersOf(modules).slice(-layers)[0];
}

/** The most that these weights share, bit for bit. Nothing for separate adapters, or for one. */
export function findSharing(hypotheses: readonly AdapterWeights[], r: number): Sharing | undefined {
  const [first, ...others] = hypotheses;
  if (others.length === 0) return undefined;
  let [rank, lowest] = [0, Number.POSITIVE_INFINITY];
  for (const [name, factors] of first) {
    for (const theirs of others.map((weights) => weights.get(name))) {
      if (!theirs || factors.magnitude?.some((value, at) => value !== theirs.magnitude?.[at]))
        return undefined;
      const own = r - ranksAlike(factors, theirs, r);
      if (own > 0) [rank, lowest] = [Math.max(rank, own), Math.min(lowest, layerOf(name))];
    }
  }
  const all = layersOf([...first.keys()].map((name) => ({ name })));
  const layers = all.filter((layer) => layer >= lowest).length;
  const hasMagnitudes = [...first.values()].some(({ magnitude }) => magnitude);
  return rank === r && layers === all.length && !hasMagnitudes ? undefined : { layers, rank };
}

/** How many of the first ranks are equal. A rank is a row of A and a column of B. */
function ranksAlike(ours: LoraFactors, theirs: LoraFactors, r: number): number {
  const differs = ours.a.findIndex((value, at) => value !== theirs.a[at]);
  let alike = differs < 0 ? r : Math.floor(differs / (ours.a.length / r));
  for (let at = 0; at < ours.b.length && alike > 0; at++) {
    if (ours.b[at] !== theirs.b[at]) alike = Math.min(alike, at % r);
  }
  return alike;
}
