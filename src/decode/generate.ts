/**
 * Decoding, as a stream. Every request, through whichever adapter, is in one batch with one cache.
 * Like training it runs only while someone pulls: to cancel, leave the loop.
 */

import { grouped } from "../data/batches.ts";
import { ChoraleError } from "../errors.ts";
import type { Model } from "../models/model.ts";
import { checkVocabulary } from "../models/score.ts";
import type { Tokenizer } from "../models/tokenizer.ts";
import { range } from "../numbers.ts";
import { DecodingCache } from "../ops/decoding-cache.ts";
import type { Adapters } from "../parameters/adapters.ts";
import { hash } from "../random.ts";
import { beforeStop, settledPart, textAfter } from "./answer-text.ts";
import { beamSearch, candidatesNeeded } from "./beams.ts";
import { admit, mostCachedTokens, stateInTokens } from "./cache-bound.ts";
import { nextTokens } from "./next-tokens.ts";
import { type EncodedPrompt, hasSound, NO_SOUND, stopTokens } from "./prompt.ts";
import {
  type Draft,
  type Ending,
  type Finish,
  type Path,
  type Search,
  tokenByToken,
} from "./search.ts";
import type { Decoding } from "./settings.ts";

/** A model with its hypotheses, and its tokenizer in the chat format that they were trained in. */
export interface Ensemble {
  model: Model;
  tokenizer: Tokenizer;
  adapters?: Adapters;
  /** For dpo and grpo: the adapter that the run started from, if any. */
  reference?: Adapters;
}

export interface Request extends EncodedPrompt {
  /** A hypothesis, or null for the base model. */
  adapter: number | null;
}

export interface Answer {
  /** Without the stop token or stop string. Until it is finished it only grows, except a beam's. */
  text: string;
  /** Every token that was chosen. */
  tokens: number[];
  finish?: Finish;
  score?: number;
}

/** With this many rows in a step, the GPU is busy. */
const MOST_PATHS = 96;

/** The base, and then each hypothesis. */
export function routesOf({ adapters }: { adapters?: { count: number } }): (number | null)[] {
  return [null, ...range(adapters?.count ?? 0)];
}

export function checkWrites(adapters?: { classifier?: object }): void {
  if (!adapters?.classifier) return;
  throw new ChoraleError("These adapters label texts and write none. Use them to classify.");
}

/**
 * After each step, every request's answers so far. The last yield is the result. Answers that
 * together have more than `room` tokens take turns.
 */
export async function* generate(
  ensemble: Ensemble,
  requests: readonly Request[],
  settings: Decoding,
  room = mostCachedTokens(ensemble.model.form),
): AsyncGenerator<Answer[][]> {
  const { model, adapters, tokenizer } = ensemble;
  const stops = stopTokens(tokenizer);
  const jobs = requests.map((request) => startJob(ensemble, request, settings, stops));
  const all = jobs.flatMap(({ searches }) => searches);
  const candidates = settings.num_beams > 1 ? candidatesNeeded(settings, stops.length) : undefined;
  const state = stateInTokens(model.form);
  const cache = new DecodingCache(model.device, room);
  try {
    for (;;) {
      const admitted = admit(all, room, state);
      if (admitted.length === 0) return;
      cache.keepOnly(admitted.flatMap((search) => search.open().map(({ slots }) => slots)));
      const asked = admitted.map((search) =>
        search.open().map((path) => ({ path, draw: search.draw?.() })),
      );
      const rule = { ...settings, candidates };
      const next = await nextTokens({ model, adapters, cache }, asked.flat(), rule);
      for (const [at, search] of admitted.entries())
        search.advance(next.splice(0, asked[at].length));
      yield jobs.map(({ searches, answerOf }) =>
        searches.flatMap((search) => search.drafts()).map(answerOf),
      );
    }
  } finally {
    cache.dispose();
    model.device.pool.trim();
  }
}

/**
 * Each request's finished answers, in order, however many requests there are. `onStep` is told
 * how many are finished, and may throw to cancel.
 */
export async function* answerAll(
  ensemble: Ensemble,
  requests: Iterable<Request>,
  settings: Decoding,
  onStep?: (finished: number) => void,
): AsyncGenerator<Answer[]> {
  const copies = settings.augment_audio ? settings.num_return_sequences : 1;
  const paths = Math.max(copies * settings.num_beams, settings.num_return_sequences);
  const tokensOf = ({ prompt }: Request): number =>
    copies * prompt.length + paths * settings.max_new_tokens;
  const most = Math.ceil(MOST_PATHS / paths);
  const room = mostCachedTokens(ensemble.model.form);
  let done = 0;
  for await (const batch of grouped(requests, most, tokensOf, room)) {
    let answers: Answer[][] = [];
    for await (answers of generate(ensemble, batch, settings)) {
      onStep?.(done + answers.filter((own) => own.every(({ finish }) => finish)).length);
    }
    done += batch.length;
    yield* answers;
  }
}

/** For test-time augmentation: the prompt, with bands of its sounds zeroed. */
function maskedCopy(path: Path, augmentation: number): Path {
  if (!hasSound(path)) throw new ChoraleError(NO_SOUND);
  return { ...path, slots: [], media: path.media?.map((each) => ({ ...each, augmentation })) };
}

function startJob(
  { model, tokenizer, adapters }: Ensemble,
  { prompt, adapter, media }: Request,
  settings: Decoding,
  stops: readonly number[],
): { searches: Search[]; answerOf(draft: Draft): Answer } {
  if (adapter !== null && !range(adapters?.count ?? 0).includes(adapter)) {
    throw new ChoraleError(`There is no hypothesis ${adapter}. Choose one that the run has.`);
  }
  checkWrites(adapters);
  checkVocabulary(prompt, model, adapters);
  const { maxPositions = Number.POSITIVE_INFINITY } = model;
  if (prompt.length >= maxPositions) {
    throw new ChoraleError(
      `The prompt has ${prompt.length} tokens, and the model only ${maxPositions} positions. ` +
        "Shorten the prompt.",
    );
  }
  const limit = Math.min(prompt.length + settings.max_new_tokens, maxPositions);
  const endsInStop = (tokens: number[]): boolean => stops.includes(tokens[tokens.length - 1]);
  const textOf = (tokens: number[]): string =>
    textAfter(tokenizer, prompt, tokens.slice(prompt.length, endsInStop(tokens) ? -1 : undefined));

  const ending: Ending = ({ tokens }) => {
    if (endsInStop(tokens)) return "stop";
    const text = settings.stop.length > 0 ? textOf(tokens) : "";
    if (beforeStop(text, settings.stop) !== text) return "stop";
    return tokens.length === limit ? "length" : undefined;
  };
  const start: Path = { adapter, tokens: [...prompt], media, slots: [] };
  const { augment_audio, num_beams, num_return_sequences, seed } = settings;
  const startOf = (index: number): Path =>
    augment_audio ? maskedCopy(start, hash(seed, "augment", index)) : start;
  // One beam search gives all the answers, unless each has its own masked copy.
  const isOneSearch = num_beams > 1 && !augment_audio;
  const beams = isOneSearch ? settings : { ...settings, num_return_sequences: 1 };
  return {
    searches: range(isOneSearch ? 1 : num_return_sequences).map((index) =>
      num_beams > 1
        ? beamSearch(startOf(index), beams, ending, stops.length)
        : tokenByToken(startOf(index), seed, index, ending),
    ),
    answerOf: ({ path: { tokens }, finish, score }) => ({
      // Only those who stream pay for text at every step.
      get text() {
        return (finish ? beforeStop : settledPart)(textOf(tokens), settings.stop);
      },
      tokens: tokens.slice(prompt.length),
      finish,
      score,
    }),
  };
}
