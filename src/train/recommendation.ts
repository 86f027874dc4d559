/** What the held-out examples say of the hypotheses: whether they differ, and which one to take. */
import { sum } from "../numbers.ts";
import type { EvaluationLine } from "./metrics.ts";

export interface Recommendation {
  /** The one with the lowest loss over all the held-out examples. */
  hypothesis: number;
  difference: "unknown" | "little" | "some" | "clear";
}

/** How far the mixture's loss is under the best single hypothesis's. Chance gains nothing there. */
const [SOME_GAIN, CLEAR_GAIN] = [0.01, 0.1];
const EXAMPLES_TO_JUDGE_EACH = 5;

/** Nothing for a single adapter. */
export function recommend({
  eval_hyp_loss,
  eval_hyp_wins,
  eval_mixture_loss,
}: EvaluationLine): Recommendation | undefined {
  const { length } = eval_hyp_loss;
  const lowest = Math.min(...eval_hyp_loss);
  if (length < 2 || !Number.isFinite(lowest)) return undefined;
  const hypothesis = eval_hyp_loss.indexOf(lowest);
  if (Math.round(sum(eval_hyp_wins)) < EXAMPLES_TO_JUDGE_EACH * length)
    return { hypothesis, difference: "unknown" };
  const gain = 1 - eval_mixture_loss / lowest;
  return {
    hypothesis,
    difference: gain >= CLEAR_GAIN ? "clear" : gain >= SOME_GAIN ? "some" : "little",
  };
}

const FINDINGS: Record<Recommendation["difference"], string> = {
  unknown: "Too few examples were held out to tell whether the hypotheses really differ.",
  little:
    "The hypotheses differ at most in wording: together they predict the held-out answers about as well as one does.",
  some: "The hypotheses differ somewhat: together they predict the held-out answers a little better than any one does.",
  clear:
    "The hypotheses really differ: together they predict the held-out answers far better than any one does.",
};

/** `name` is what the host calls the recommended hypothesis. */
export function describeRecommendation({ difference }: Recommendation, name: string): string {
  const choice =
    difference === "clear" ? `take the one whose answers you like, or ${name}` : `take ${name}`;
  return `${FINDINGS[difference]} If you want only one, ${choice}, which has the lowest held-out loss.`;
}
