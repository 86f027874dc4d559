/** Every measure of an answer against its references, from 0 to 100. */

import { isJson, pythonChecker } from "../../decode/validity.ts";
import { mean, range } from "../../numbers.ts";
import { corpusBleu, sentenceBleu } from "./bleu.ts";
import { corpusChrf, sentenceChrf } from "./chrf.ts";
import type { Judged } from "./ngrams.ts";
import { rougeL, rougeN } from "./rouge.ts";

interface Measure {
  sentence(judged: Judged): number;
  /** Absent, it is the mean of the sentences' scores. */
  corpus?(all: readonly Judged[]): number;
}

const percent = (test: (judged: Judged) => boolean): Measure => ({
  sentence: (judged) => (test(judged) ? 100 : 0),
});

async function measures() {
  const isPython = await pythonChecker();
  return {
    bleu: { sentence: sentenceBleu, corpus: corpusBleu },
    chrf: { sentence: sentenceChrf, corpus: corpusChrf },
    rouge1: { sentence: (judged) => rougeN(judged, 1) },
    rouge2: { sentence: (judged) => rougeN(judged, 2) },
    rougeL: { sentence: rougeL },
    exact_match: percent(({ answer, references }) =>
      references.some((reference) => reference.trim() === answer.trim()),
    ),
    valid_json: percent(({ answer }) => isJson(answer)),
    valid_python: percent(({ answer }) => isPython(answer)),
  } satisfies Record<string, Measure>;
}

export type TextMetric = keyof Awaited<ReturnType<typeof measures>>;
export type TextScores = Record<TextMetric, number>;

async function eachMeasure(value: (measure: Measure) => number): Promise<TextScores> {
  const entries = Object.entries(await measures());
  return Object.fromEntries(entries.map(([name, each]) => [name, value(each)])) as TextScores;
}

type References = readonly (readonly string[])[];

/** One answer for each input. */
export function scoreAnswers(answers: readonly string[], references: References) {
  const all = range(answers.length).map((at) => ({
    answer: answers[at],
    references: references[at],
  }));
  return eachMeasure(({ sentence, corpus }) => corpus?.(all) ?? mean(all.map(sentence)));
}

/** The best sentence score among each input's answers, averaged. */
export function scoreOracle(sets: References, references: References) {
  return eachMeasure(({ sentence }) =>
    mean(
      sets.map((set, at) =>
        Math.max(...set.map((answer) => sentence({ answer, references: references[at] }))),
      ),
    ),
  );
}
