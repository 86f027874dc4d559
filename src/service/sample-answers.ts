import { routesOf } from "../decode/generate.ts";
import { parseDecoding } from "../decode/settings.ts";
import { ChoraleError } from "../errors.ts";
import { answerPrompts } from "../evaluate/answer-sets.ts";
import { gatherCases, NO_PROMPTS } from "../evaluate/cases.ts";
import type { RunPlan } from "../train/plan.ts";
import type { Trainer } from "../train/trainer.ts";

export interface Samples {
  step: number;
  prompt: string;
  /** One from each hypothesis. */
  answers: string[];
}

const DECODING = parseDecoding({ max_new_tokens: 48 });

/** Always the same held-out prompt, so that answers can be compared from step to step. */
export async function sampleAnswers(
  ensemble: Trainer,
  { recipe, heldOut }: RunPlan,
  signal: AbortSignal,
): Promise<Omit<Samples, "step">> {
  const [first] = await gatherCases(ensemble, heldOut, { recipe }, { mostPrompts: 1 });
  if (!first) throw new ChoraleError(NO_PROMPTS);
  const hypotheses = routesOf(ensemble).slice(1);
  const [texts] = await answerPrompts(ensemble, [first.tokens], hypotheses, DECODING, { signal });
  return { prompt: first.prompt, answers: texts.flat() };
}
