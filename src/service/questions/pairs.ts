/** Questions and answers that a model wrote from passages, as rows of a dataset. */
import { z } from "zod";
import { PASSAGE_COLUMN } from "../../data/shapes/dialects/columns.ts";

/** Asked of each piece. */
export const DEFAULT_PAIRS = 3;

export interface Pair {
  question: string;
  answer: string;
  isEdited?: boolean;
  /** It stays in its place, so that it can be brought back, and so that the others keep theirs. */
  isRemoved?: boolean;
}

export const tallySchema = z.object({ kept: z.int(), malformed: z.int(), duplicate: z.int() });
export type Tally = z.output<typeof tallySchema>;
export const NO_PAIRS: Tally = { kept: 0, malformed: 0, duplicate: 0 };

/** One piece of a document, and what was written from it. */
export interface WrittenPiece {
  /** Its place among the dataset's pieces. */
  index: number;
  passage: string;
  source: string;
  model: string;
  pairs: Pair[];
  malformed: number;
  duplicate: number;
}

/** A person's change to one pair. */
export interface Edit {
  /** The piece's index, and the pair's place in it. */
  index: number;
  at: number;
  /** The pair as they saw it. */
  seen: Pair;
  change: Partial<Omit<Pair, "isEdited">>;
}

/** If someone else has meanwhile changed the same text, theirs is kept as a further pair. */
export function withEdit(piece: WrittenPiece, { at, seen, change }: Edit): WrittenPiece {
  const now = piece.pairs[at];
  const texts = (["question", "answer"] as const).filter((key) => key in change);
  const edited = { ...(now ?? seen), ...change, ...(texts.length > 0 && { isEdited: true }) };
  if (!now) return { ...piece, pairs: [...piece.pairs, edited] };
  const clashes = texts.some((key) => now[key] !== seen[key] && now[key] !== change[key]);
  return { ...piece, pairs: [...piece.pairs.with(at, edited), ...(clashes ? [now] : [])] };
}

const inUse = (pairs: readonly Pair[]): Pair[] => pairs.filter(({ isRemoved }) => !isRemoved);

export function withPiece(tally: Tally, { pairs, malformed, duplicate }: WrittenPiece): Tally {
  return {
    kept: tally.kept + inUse(pairs).length,
    malformed: tally.malformed + malformed,
    duplicate: tally.duplicate + duplicate,
  };
}

export function tallyOf(pieces: readonly WrittenPiece[]): Tally {
  return pieces.reduce(withPiece, NO_PAIRS);
}

export function describeTally({ kept, malformed, duplicate }: Tally): string {
  return `${kept} kept, ${malformed} malformed and ${duplicate} duplicate`;
}

/** As JSONL. The passage's column keeps its pairs on one side of a run's split. */
export function linesOf({ pairs, passage, source, model }: WrittenPiece): string {
  const rows = inUse(pairs).map(({ question, answer, isEdited }) => ({
    question,
    answer,
    [PASSAGE_COLUMN]: passage,
    source,
    origin: isEdited ? "model-written, then edited" : "model-written",
    model,
  }));
  return rows.map((row) => `${JSON.stringify(row)}\n`).join("");
}

/** The same for questions that differ only in letter case, spaces or punctuation. */
export function keyOf(question: string): string {
  return question.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "");
}
