/** Multiple choice by likelihood, with the prompt that lm-evaluation-harness uses for MMLU. */

import { grouped } from "../data/batches.ts";
import type { Fields } from "../data/read/source.ts";
import { isBareQuestion } from "../data/shapes/guess.ts";
import { asText, isBlank, unpacked } from "../data/shapes/values.ts";
import { mostCachedTokens, stateInTokens } from "../decode/cache-bound.ts";
import { type Ensemble, routesOf } from "../decode/generate.ts";
import { nextLogits } from "../decode/next-tokens.ts";
import { logSoftmax } from "../decode/scores.ts";
import type { Path } from "../decode/search.ts";
import { ChoraleError } from "../errors.ts";
import { DecodingCache } from "../ops/decoding-cache.ts";

export interface Question {
  text: string;
  choices: string[];
  /** The index of the right choice. */
  answer: number;
}

const LETTERS = [..."ABCDEFGHIJKLMNOPQRSTUVWXYZ"];
const MMLU_COLUMNS = ["question", "a", "b", "c", "d", "answer"];

/** The question that a row holds; nothing if it holds none; or what is wrong with it. */
export function questionOf(fields: Fields): Question | string | undefined {
  const named = new Map(Object.entries(fields).map(([key, value]) => [key.toLowerCase(), value]));
  if (isBareQuestion(fields)) {
    for (const [at, name] of MMLU_COLUMNS.entries()) named.set(name, named.get(`column${at + 1}`));
  }
  const listed = unpacked(named.get("choices") ?? named.get("options"));
  const columns = LETTERS.map((letter) => named.get(letter.toLowerCase()));
  const given = Array.isArray(listed) ? listed : columns.slice(0, columns.findIndex(isBlank));
  const text = named.get("question") ?? named.get("input");
  if (isBlank(text) || given.length < 2) return undefined;
  if (given.length > LETTERS.length) return `it has more than ${LETTERS.length} choices`;

  const choices = given.map(asText);
  const key = asText(named.get("answer") ?? named.get("target")).trim();
  const answer = [
    LETTERS.indexOf(key.toUpperCase()),
    /^\d+$/.test(key) ? Number(key) : -1,
    choices.indexOf(key),
  ].find((index) => index >= 0 && index < choices.length);
  if (answer !== undefined) return { text: asText(text), choices, answer };
  return "its answer is neither a choice, nor its letter, nor its index from 0";
}

function questionText({ text, choices }: Question): string {
  const lines = choices.map((choice, index) => `${LETTERS[index]}. ${choice}`);
  return [text.trim(), ...lines, "Answer:"].join("\n");
}

/** The tokens up to the letter, and each letter's token. So one pass scores every choice. */
export function encodeQuestion(question: Question, { tokenizer }: Pick<Ensemble, "tokenizer">) {
  const answered = question.choices.map((_, index) => [
    ...tokenizer.startIds,
    ...tokenizer.encode(`${questionText(question)} ${LETTERS[index]}`),
  ]);
  const prompt = answered[0].slice(0, -1);
  const letters = answered.map((tokens) => tokens[tokens.length - 1]);
  const alike = answered.every((tokens) => tokens.slice(0, -1).join() === prompt.join());
  if (alike && new Set(letters).size === letters.length) return { prompt, letters };
  throw new ChoraleError(
    "This model's tokenizer has no token for each choice's letter. Choose another model.",
  );
}

/** The log-probability of each letter, as [question][route][choice]. */
export async function letterScores(
  ensemble: Ensemble,
  questions: readonly ReturnType<typeof encodeQuestion>[],
): Promise<number[][][]> {
  const { model, adapters } = ensemble;
  const paths = questions.map(({ prompt }) =>
    routesOf(ensemble).map((adapter) => ({ adapter, tokens: prompt, slots: [] })),
  );
  const room = mostCachedTokens(model.form);
  const cache = new DecodingCache(model.device, room);
  try {
    const logits: Float32Array[] = [];
    const state = stateInTokens(model.form);
    const tokensOf = ({ tokens }: Path): number => tokens.length + state;
    for await (const some of grouped(paths.flat(), Number.POSITIVE_INFINITY, tokensOf, room)) {
      cache.keepOnly([]);
      logits.push(...(await nextLogits({ model, adapters, cache }, some)));
    }
    return questions.map(({ letters }, index) =>
      logits.splice(0, paths[index].length).map((row) => {
        const scores = logSoftmax(row);
        return letters.map((letter) => scores[letter]);
      }),
    );
  } finally {
    cache.dispose();
  }
}
