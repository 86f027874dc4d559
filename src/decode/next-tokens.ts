/** One step of the model: it reads what is new of each path into the cache, and says what follows. */
import { grouped } from "../data/batches.ts";
import { type Candidate, notFiniteError, type TokenRule } from "../kernels/choose-tokens.ts";
import type { Head } from "../kernels/matrix.ts";
import { gatherRows } from "../kernels/rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { headOf } from "../models/head.ts";
import { readLogits } from "../models/logits.ts";
import type { Model } from "../models/model.ts";
import { chooseTokens, mostQuestions } from "../ops/choose-tokens.ts";
import type { DecodingCache } from "../ops/decoding-cache.ts";
import { Pass } from "../ops/pass.ts";
import { byRoute } from "../ops/trained.ts";
import type { Adapters } from "../parameters/adapters.ts";
import { quietly } from "../promises.ts";
import type { Path } from "./search.ts";

export interface Reader {
  model: Model;
  adapters?: Adapters;
  cache: DecodingCache;
}

/** Several may ask about one path, which is then read once. */
export interface Question {
  path: Path;
  draw?: number;
}

/** For each question. It waits for the device once. */
export function nextTokens(
  reader: Reader,
  questions: readonly Question[],
  rule: TokenRule,
): Promise<Candidate[][]> {
  return answer(reader, questions, (pass, head, hidden, some) => {
    const asked = some.map(({ path, draw }) => ({ seen: path.tokens, draw }));
    return chooseTokens(pass, head, hidden, rule, asked);
  });
}

/** For each path. */
export async function nextLogits(reader: Reader, paths: readonly Path[]): Promise<Float32Array[]> {
  const questions = paths.map((path) => ({ path }));
  const rows = await answer(reader, questions, readLogits);
  if (!rows.every((logits) => logits.every(Number.isFinite))) throw notFiniteError();
  return rows;
}

/** It gets a last hidden state for each of some questions, and queues its work at once. */
type FromHidden<T> = (
  pass: Pass,
  head: Head,
  hidden: Tensor,
  some: readonly Question[],
) => Promise<T[]>;

function answer<T>(
  reader: Reader,
  questions: readonly Question[],
  fromHidden: FromHidden<T>,
): Promise<T[]> {
  const { model, adapters = model.addedRowsIn } = reader;
  return byRoute(
    adapters,
    questions,
    ({ path }) => path.adapter,
    (some, bare) =>
      answerWith({ ...reader, adapters }, headOf(model, adapters, bare), some, fromHidden),
  );
}

async function answerWith<T>(
  { model, adapters, cache }: Reader,
  head: Head,
  questions: readonly Question[],
  fromHidden: FromHidden<T>,
): Promise<T[]> {
  const paths = new Set(questions.map(({ path }) => path));
  for (const path of paths) {
    if (path.slots.length < cache.staleAt && path.tokens.length >= cache.staleAt) path.slots = [];
  }
  const found = new Map<Question, T>();
  const pending: Promise<unknown>[] = [];
  const most = mostQuestions(head);
  const unread = ({ tokens, slots }: Path): number => tokens.length - slots.length;
  try {
    for await (const group of grouped(paths, Number.POSITIVE_INFINITY, unread)) {
      const segments = await model.lookUp(
        group.map(({ adapter, tokens, slots, media }) => ({
          adapter,
          media,
          tokens: tokens.slice(slots.length),
          past: slots.length,
        })),
        adapters,
      );
      Pass.queue(model.device, segments, { adapters, cache }, (pass) => {
        cache.begin(
          pass,
          group.map(({ slots }) => slots),
        );
        const hidden = model.forward(pass);
        const lastRow = (at: number): number =>
          pass.batch.starts[at] + segments[at].tokens.length - 1;
        const own = questions.filter(({ path }) => group.includes(path));
        for (let start = 0; start < own.length; start += most) {
          const some = own.slice(start, start + most);
          const lasts = Int32Array.from(some, ({ path }) => lastRow(group.indexOf(path)));
          const rows = gatherRows(pass, hidden, pass.arena.upload("last rows", lasts), some.length);
          const stored = fromHidden(pass, head, rows, some).then((results) => {
            for (const [at, question] of some.entries()) found.set(question, results[at]);
          });
          pending.push(quietly(stored));
        }
      });
    }
  } finally {
    model.device.collect();
  }
  await Promise.all(pending);
  return questions.map((question) => found.get(question) as T);
}
