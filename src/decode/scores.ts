/** Arithmetic on one row of logits that has been read back. */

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
