/**
 * BERTScore from 0 to 100, as bert-score gives it without idf and without a baseline: each token is
 * matched with the nearest of the other text, by the cosine of their hidden states.
 */
import { grouped } from "../../data/batches.ts";
import type { Device } from "../../device/device.ts";
import { mean, sum } from "../../numbers.ts";
import type { Watch } from "../../watch.ts";
import type { ChosenEncoder } from "./encoders.ts";
import type { Judged } from "./ngrams.ts";
import { encodeText, mostTokensOf, tokenVectors } from "./token-vectors.ts";

export const BERT_METRICS = ["bertscore_precision", "bertscore_recall", "bertscore_f1"] as const;
export type BertScores = Record<(typeof BERT_METRICS)[number], number>;
/** Knows only the answers that were scored. */
export type BertScorer = (judged: Judged) => BertScores;

type Texts = readonly (readonly string[])[];

interface Embedded {
  vectors: Float32Array[];
  /** The tokens at a text's ends can be matched, but are not scored themselves. */
  counted: boolean[];
}

interface Listener extends Watch {
  onLoading?(fraction: number): void;
  onWarning?(message: string): void;
}

const keyOf = ({ answer, references }: Judged): string => JSON.stringify([answer, references]);

/** Scores every answer of each input. The encoder is on the device only meanwhile, unquantized. */
export async function scoreByEncoder(
  device: Device,
  { base, layer }: ChosenEncoder,
  sets: Texts,
  references: Texts,
  { signal, onLoading, onProgress, onWarning }: Listener = {},
): Promise<BertScorer> {
  const most = await mostTokensOf(base);
  const ends = new Set([...base.tokenizer.startIds, ...base.tokenizer.endIds]);
  const inputs = sets.map((answers, at) => ({
    answers: new Set(answers),
    references: references[at],
    texts: [...new Set([...answers, ...references[at]])].map((text) => ({
      text,
      ...encodeText(base, text, most),
    })),
  }));
  if (inputs.some(({ texts }) => texts.some(({ isCut }) => isCut)))
    onWarning?.(
      `BERTScore sees only the first ${most} tokens of a text, since ${base.name} takes no more.`,
    );

  const scores = new Map<string, BertScores>();
  const dense = { quantization: "none", double_quant: false } as const;
  const model = await base.load(device, { ...dense, signal, onProgress: onLoading });
  try {
    const rowsOf = ({ texts }: (typeof inputs)[number]) =>
      sum(texts.map(({ tokens }) => tokens.length));
    let done = 0;
    // A few inputs at a time, or the states of all would have to fit in memory.
    for await (const group of grouped(inputs, Number.POSITIVE_INFINITY, rowsOf)) {
      signal?.throwIfAborted();
      onProgress?.(done / inputs.length);
      const texts = new Map(
        group.flatMap((input) => input.texts.map(({ text, tokens }) => [text, tokens])),
      );
      const vectors = await tokenVectors(model, layer, [...texts.values()]);
      const embedded = new Map(
        [...texts].map(([text, tokens], at): [string, Embedded] => [
          text,
          { vectors: vectors[at], counted: tokens.map((token) => !ends.has(token)) },
        ]),
      );
      const of = (text: string) => embedded.get(text) as Embedded;
      for (const { answers, references } of group) {
        for (const answer of answers)
          scores.set(
            keyOf({ answer, references }),
            bestOf(references.map((each) => compare(of(answer), of(each)))),
          );
      }
      done += group.length;
    }
    onProgress?.(1);
  } finally {
    model.dispose();
  }
  return (judged) => {
    const found = scores.get(keyOf(judged));
    if (!found) throw new Error("The encoder was not given this answer.");
    return found;
  };
}

/** Each of the three by itself, so they may come from different references. */
function bestOf(all: readonly BertScores[]): BertScores {
  const best = BERT_METRICS.map((name) => [name, Math.max(...all.map((each) => each[name]))]);
  return Object.fromEntries(best);
}

function compare(answer: Embedded, reference: Embedded): BertScores {
  const cosines = answer.vectors.map((own) => reference.vectors.map((other) => dot(own, other)));
  const [given, wanted] = [
    cosines.map((row) => Math.max(...row)).filter((_, at) => answer.counted[at]),
    reference.vectors
      .map((_, column) => Math.max(...cosines.map((row) => row[column])))
      .filter((_, at) => reference.counted[at]),
  ];
  const isEmpty = given.length === 0 || wanted.length === 0;
  const [precision, recall] = isEmpty ? [0, 0] : [100 * mean(given), 100 * mean(wanted)];
  return {
    bertscore_precision: precision,
    bertscore_recall: recall,
    bertscore_f1: precision + recall === 0 ? 0 : (2 * precision * recall) / (precision + recall),
  };
}

function dot(a: Float32Array, b: Float32Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}
