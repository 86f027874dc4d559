/** Every measure of an answer against its references, from 0 to 100 but for CIDEr-D, which goes to 1,000. */

import { isJson, pythonChecker } from "../../decode/validity.ts";
import { mean, range } from "../../numbers.ts";
import { BERT_METRICS, type BertScorer, type BertScores } from "./bert-score.ts";
import { corpusBleu, sentenceBleu } from "./bleu.ts";
import { corpusChrf, sentenceChrf } from "./chrf.ts";
import { ciderAmong } from "./cider.ts";
import type { Judged } from "./ngrams.ts";
import { rougeL, rougeN } from "./rouge.ts";

type References = readonly (readonly string[])[];

interface Measure {
  sentence(judged: Judged): number;
  /** Absent, it is the mean of the sentences' scores. */
  corpus?(all: readonly Judged[]): number;
}

const percent = (test: (judged: Judged) => boolean): Measure => ({
  sentence: (judged) => (test(judged) ? 100 : 0),
});

async function measures(all: References) {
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
    cider: { sentence: ciderAmong(all) },
  } satisfies Record<string, Measure>;
}

export type TextMetric = keyof Awaited<ReturnType<typeof measures>>;
export type TextScores = Record<TextMetric, number> & Partial<BertScores>;

async function eachMeasure(
  all: References,
  bert: BertScorer | undefined,
  value: (measure: Measure) => number,
): Promise<TextScores> {
  const entries = Object.entries<Measure>(await measures(all));
  if (bert)
    for (const name of BERT_METRICS)
      entries.push([name, { sentence: (judged) => bert(judged)[name] }]);
  return Object.fromEntries(entries.map(([name, each]) => [name, value(each)])) as TextScores;
}

/** One answer for each input. */
export function scoreAnswers(
  answers: readonly string[],
  references: References,
  bert?: BertScorer,
) {
  const all = range(answers.length).map((at) => ({
    answer: answers[at],
    references: references[at],
  }));
  return eachMeasure(
    references,
    bert,
    ({ sentence, corpus }) => corpus?.(all) ?? mean(all.map(sentence)),
  );
}

/**
 * As `scoreAnswers`, with each input's best answer by each measure. The best sentences need not make
 * the best corpus, so one column of answers may stand in for them.
 */
export function scoreBest(sets: References, references: References, bert?: BertScorer) {
  const judged = sets.map((set, at) =>
    set.map((answer) => ({ answer, references: references[at] })),
  );
  const columns = range(sets[0].length).map((k) => judged.map((set) => set[k]));
  return eachMeasure(references, bert, ({ sentence, corpus }) => {
    const best = judged.map((set) => {
      const scores = set.map(sentence);
      return set[scores.indexOf(Math.max(...scores))];
    });
    return corpus ? Math.max(...[best, ...columns].map(corpus)) : mean(best.map(sentence));
  });
}

/** The best sentence score among each input's answers, averaged. */
export function scoreOracle(sets: References, references: References, bert?: BertScorer) {
  return eachMeasure(references, bert, ({ sentence }) =>
    mean(
      sets.map((set, at) =>
        Math.max(...set.map((answer) => sentence({ answer, references: references[at] }))),
      ),
    ),
  );
}
