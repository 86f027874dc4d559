/** From one row of logits to a token, in transformers' order: penalty, temperature, top-k, top-p. */
import type { Random } from "../random.ts";
import type { Decoding } from "./settings.ts";

/** The indices of the `count` highest scores, highest first; of equals, the lowest index. */
export function highest(scores: Float32Array, count: number): number[] {
  const best: number[] = [];
  for (let index = 0; index < scores.length; index++) {
    const score = scores[index];
    if (best.length === count && score <= scores[best[count - 1]]) continue;
    let at = Math.min(best.length, count - 1);
    for (; at > 0 && scores[best[at - 1]] < score; at--) best[at] = best[at - 1];
    best[at] = index;
  }
  return best;
}

export function logSoftmax(logits: Float32Array): Float32Array {
  const peak = logits[highest(logits, 1)[0]];
  let total = 0;
  for (const logit of logits) total += Math.exp(logit - peak);
  const logTotal = peak + Math.log(total);
  return logits.map((logit) => logit - logTotal);
}

export function penalizeRepeats(
  scores: Float32Array,
  seen: readonly number[],
  penalty: number,
): Float32Array {
  if (penalty === 1) return scores;
  const result = scores.slice();
  for (const token of seen) {
    result[token] = scores[token] < 0 ? scores[token] * penalty : scores[token] / penalty;
  }
  return result;
}

type Sampling = Pick<Decoding, "temperature" | "top_k" | "top_p">;

/** Each token's chance of being drawn. */
export function chances(logits: Float32Array, sampling: Sampling): Float64Array {
  const { temperature, top_k, top_p } = sampling;
  const [likeliest] = highest(logits, 1);
  if (top_p === 0) return Float64Array.from(logits, (_, token) => Number(token === likeliest));
  const peak = logits[likeliest];
  const floor =
    top_k > 0 && top_k < logits.length
      ? logits.toSorted()[logits.length - top_k]
      : Number.NEGATIVE_INFINITY;
  const odds = new Float64Array(logits.length);
  for (let token = 0; token < odds.length; token++) {
    if (logits[token] >= floor) odds[token] = Math.exp((logits[token] - peak) / temperature);
  }
  const all = normalized(odds);
  if (top_p === 1) return all;
  // Tokens under this cannot be in the nucleus, which spares sorting most of the vocabulary.
  const negligible = (1 - top_p) / all.length;
  let mass = 0;
  let least = 0;
  for (least of all
    .filter((chance) => chance >= negligible)
    .sort()
    .reverse()) {
    mass += least;
    if (mass >= top_p) break;
  }
  return normalized(all.map((chance) => (chance >= least ? chance : 0)));
}

export function pickToken(logits: Float32Array, sampling: Sampling, random: Random): number {
  if (sampling.temperature === 0) return highest(logits, 1)[0];
  const all = chances(logits, sampling);
  let rest = random.next();
  for (let token = 0; token < all.length; token++) {
    rest -= all[token];
    if (rest < 0) return token;
  }
  return highest(logits, 1)[0];
}

function normalized(odds: Float64Array): Float64Array {
  const total = odds.reduce((a, b) => a + b);
  return odds.map((each) => each / total);
}
