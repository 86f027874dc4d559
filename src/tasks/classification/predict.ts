/** A classifier at work: on one text, or on the rows of files. */

import type { Stream } from "../../data/batches.ts";
import { withCells } from "../../data/cells.ts";
import type { Fields } from "../../data/read/source.ts";
import type { TokenizeSettings } from "../../data/tokenize.ts";
import type { Ensemble } from "../../decode/generate.ts";
import { logSoftmax } from "../../decode/scores.ts";
import { ChoraleError } from "../../errors.ts";
import { classifierLogits } from "../../models/classifier.ts";
import { sigmoid } from "../../numbers.ts";
import { classifierOf } from "../../parameters/classifier.ts";
import { passesOf } from "../losses.ts";
import { tokenizeText } from "./rows.ts";

export interface Prediction {
  label: string;
  probability: number;
  logit: number;
  /** Only from a classifier that gives several labels, whose probabilities need not add up to 1. */
  applies?: boolean;
}

/** Of several labels, a text gets each whose probability is over a half. */
export function isGiven(logit: number): boolean {
  return logit > 0;
}

/** The likeliest label and its probability; or, of several, a list of each for those that apply. */
export function verdictOf(ranked: readonly Prediction[]) {
  const [best] = ranked;
  if (best.applies === undefined) return { label: best.label, probability: best.probability };
  const given = ranked.filter(({ applies }) => applies);
  return {
    label: given.map(({ label }) => label),
    probability: given.map(({ probability }) => probability),
  };
}

/** Each item with its logits, in order. One with no tokens has none. */
export async function* withLogits<T extends { tokens: readonly number[] }>(
  { model, adapters }: Ensemble,
  items: Stream<T>,
  capacity?: number,
): AsyncGenerator<[T, Float32Array | undefined]> {
  for await (const group of passesOf(items, capacity)) {
    const texts = group.map(({ tokens }) => tokens).filter(({ length }) => length > 0);
    const logits = texts.length > 0 ? await classifierLogits(model, adapters, texts, capacity) : [];
    for (const item of group) yield [item, item.tokens.length > 0 ? logits.shift() : undefined];
  }
}

/** Each row with every label, the likeliest first. An empty text gets none. */
async function* predict<T extends { text: string }>(
  ensemble: Ensemble,
  rows: Stream<T>,
  settings: TokenizeSettings,
): AsyncGenerator<[T, Prediction[]]> {
  const { labels, isMultiLabel } = classifierOf(ensemble.adapters);
  async function* tokenized() {
    for await (const row of rows) {
      yield {
        row,
        tokens: row.text.trim() ? tokenizeText(row.text, ensemble.tokenizer, settings).tokens : [],
      };
    }
  }
  for await (const [{ row }, logits] of withLogits(ensemble, tokenized())) {
    if (logits?.some((logit) => !Number.isFinite(logit))) {
      throw new ChoraleError(
        "The logits are not finite. Check the model's and the adapter's weights.",
      );
    }
    const scores = logits ? logSoftmax(logits) : [];
    const ranked = Array.from(logits ?? [], (logit, id) => ({
      label: labels[id],
      probability: isMultiLabel ? sigmoid(logit) : Math.exp(scores[id]),
      logit,
      ...(isMultiLabel && { applies: isGiven(logit) }),
    }));
    yield [row, ranked.sort((a, b) => b.logit - a.logit)];
  }
}

export async function classifyText(
  ensemble: Ensemble,
  text: string,
  settings: TokenizeSettings,
): Promise<Prediction[]> {
  for await (const [, ranked] of predict(ensemble, [{ text }], settings))
    if (ranked.length > 0) return ranked;
  throw new ChoraleError("The text is empty. Give one to classify.");
}

/** Each row's own columns, and then its label and how sure the classifier is. */
export async function* labelledRows(
  ensemble: Ensemble,
  rows: Stream<{ fields: Fields; text: string }>,
  settings: TokenizeSettings,
): AsyncGenerator<Fields> {
  for await (const [{ fields }, ranked] of predict(ensemble, rows, settings)) {
    const best = ranked.length > 0 ? verdictOf(ranked) : undefined;
    yield withCells(fields, {
      predicted_label: best?.label ?? null,
      probability: best?.probability ?? null,
    });
  }
}
