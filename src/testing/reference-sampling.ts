/** From one row of logits to a token, in transformers' order: penalty, temperature, top-k, top-p. */
import { highest, logSoftmax } from "../decode/scores.ts";

export function penalizeRepeats(scores, seen, penalty) {
  if (penalty === 1) return scores;
  const result = scores.slice();
  for (const token of seen) {
    result[token] = scores[token] < 0 ? scores[token] * penalty : scores[token] / penalty;
  }
  return result;
}

/** Each token's chance of being drawn. */
export function chances(logits, sampling) {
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

export function pickToken(logits, sampling, draw) {
  if (sampling.temperature === 0) return highest(logits, 1)[0];
  const all = chances(logits, sampling);
  let rest = draw;
  for (let token = 0; token < all.length; token++) {
    rest -= all[token];
    if (rest < 0) return token;
  }
  return highest(logits, 1)[0];
}

function normalized(odds) {
  const total = odds.reduce((a, b) => a + b);
  return odds.map((each) => each / total);
}

/** The likeliest tokens, with the penalty applied to their log-probabilities. */
export function candidatesOf(logits, seen, { repetition_penalty, candidates }) {
  const scores = penalizeRepeats(logSoftmax(logits), seen, repetition_penalty);
  return highest(scores, candidates).map((token) => ({ token, score: scores[token] }));
}
