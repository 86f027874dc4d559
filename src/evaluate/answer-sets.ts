/** Several answers to each prompt: from the hypotheses, or from one model that samples or searches. */

import { answerAll, type Ensemble } from "../decode/generate.ts";
import type { EncodedPrompt } from "../decode/prompt.ts";
import type { Decoding, DecodingInput } from "../decode/settings.ts";
import type { Watch } from "../watch.ts";
import type { BertScorer } from "./text/bert-score.ts";
import { type Diversity, diversityOf } from "./text/diversity.ts";
import { scoreOracle, type TextScores } from "./text/scores.ts";

export interface SetScores extends Diversity {
  name: string;
  /** Answers to each prompt. */
  size: number;
  oracle: TextScores;
}

/** The usual ways to get several answers out of one model. */
export function rivalDecodings(size: number, allHaveSound = false) {
  const beams = { num_beams: size, num_return_sequences: size };
  return {
    sampling: { temperature: 1, top_p: 0.9, num_return_sequences: size },
    beam: beams,
    "diverse beam": { ...beams, num_beam_groups: size, diversity_penalty: 1 },
    ...(allHaveSound && { augmentation: { augment_audio: true, num_return_sequences: size } }),
  } satisfies Record<string, DecodingInput>;
}

/** The texts, as [prompt][route][answer]. */
export async function answerPrompts(
  ensemble: Ensemble,
  prompts: readonly EncodedPrompt[],
  routes: readonly (number | null)[],
  settings: Decoding,
  { signal, onProgress }: Watch = {},
): Promise<string[][][]> {
  const requests = prompts.flatMap((prompt) => routes.map((adapter) => ({ ...prompt, adapter })));
  const texts = prompts.map((): string[][] => []);
  const onStep = (finished: number): void => {
    signal?.throwIfAborted();
    onProgress?.(finished / requests.length);
  };
  let done = 0;
  for await (const answers of answerAll(ensemble, requests, settings, onStep)) {
    texts[Math.floor(done++ / routes.length)].push(answers.map(({ text }) => text));
  }
  return texts;
}

export async function scoreSet(
  name: string,
  sets: readonly string[][],
  references: readonly string[][],
  bert?: BertScorer,
): Promise<SetScores> {
  const oracle = await scoreOracle(sets, references, bert);
  return { name, size: sets[0].length, oracle, ...diversityOf(sets) };
}
