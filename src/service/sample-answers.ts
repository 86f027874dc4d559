import { answerAll, routesOf } from "../decode/generate.ts";
import { parseDecoding } from "../decode/settings.ts";
import { ChoraleError } from "../errors.ts";
import { answerPrompts } from "../evaluate/answer-sets.ts";
import { gatherCases, NO_PROMPTS } from "../evaluate/cases.ts";
import type { MediaInfo } from "../media/media-file.ts";
import type { RunRecord } from "../runs/record.ts";
import { describeTask } from "../tasks/descriptions.ts";
import type { RunPlan } from "../train/plan.ts";
import type { Trainer } from "../train/trainer.ts";

export interface Samples {
  step: number;
  prompt: string;
  media?: MediaInfo[];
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
  const [texts] = await answerPrompts(ensemble, [first.encoded], hypotheses, DECODING, { signal });
  return { prompt: first.prompt, media: first.media, answers: texts.flat() };
}

const RESULT_DECODING = parseDecoding({ max_new_tokens: 64 });

/** The base's answer to a held-out prompt, and then each hypothesis's. Nothing if there is no prompt. */
export async function resultOf(
  trainer: Trainer,
  signal: AbortSignal,
): Promise<RunRecord["result"]> {
  const { recipe, heldOut } = trainer.plan;
  if (describeTask(recipe).classifies) return undefined;
  const [first] = await gatherCases(trainer, heldOut, { recipe }, { mostPrompts: 1 });
  if (!first) return undefined;
  const requests = routesOf(trainer).map((adapter) => ({ ...first.encoded, adapter }));
  const answers = [];
  for await (const [{ text, finish }] of answerAll(trainer, requests, RESULT_DECODING, () =>
    signal.throwIfAborted(),
  )) {
    answers.push({ text, cut: finish !== "stop" });
  }
  return { step: trainer.progress.step, prompt: first.prompt, media: first.media, answers };
}
