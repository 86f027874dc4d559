import type { PlacedMedia } from "../media/processor.ts";
import type { Tokenizer } from "../models/tokenizer.ts";
import { type PromptSettings, tokenizerFor } from "../models/tokenizer-settings.ts";
import { answerOf, type Example, promptAndAnswer, RowError } from "./example.ts";
import { placeMedia } from "./place-media.ts";
import { type Piece, renderExample } from "./render.ts";
import type { TemplateNotice } from "./template-repairs.ts";

export interface TokenizeSettings extends PromptSettings {
  max_length: number;
  completion_only_loss: boolean;
}

export interface TokenizedExample {
  tokens: number[];
  /** The positions of the tokens that the loss counts. */
  supervised: number[];
  truncated: boolean;
  /** The number of tokens before any were cut. */
  length: number;
  media?: PlacedMedia[];
  notices?: TemplateNotice[];
}

export interface EncodedExample {
  ids: number[];
  /** Whether each token is part of an answer. */
  trained: boolean[];
  media?: PlacedMedia[];
  notices?: TemplateNotice[];
}

/** How much of an example is read: all, what leads up to its last answer, or its bare text. */
export type Extent = "whole" | "prompt" | "text";

/** The example as tokens to learn from, or the reason why it cannot be trained on. */
export function tokenizeExample(
  example: Example,
  tokenizer: Tokenizer,
  settings: TokenizeSettings,
): TokenizedExample | RowError {
  const encoded = encodeExample(example, tokenizerFor(tokenizer, settings));
  return encoded instanceof RowError ? encoded : fitExample(encoded, settings);
}

/** Every token of that extent, however many. */
export function encodeExample(
  example: Example,
  tokenizer: Tokenizer,
  extent: Extent = "whole",
): EncodedExample | RowError {
  if (extent === "text") {
    const { prompt, answer } = promptAndAnswer(example);
    const ids = [...tokenizer.startIds, ...tokenizer.encode(prompt || answer), ...tokenizer.endIds];
    return { ids, trained: ids.map(() => false) };
  }
  let rendered: ReturnType<typeof renderExample>;
  try {
    rendered = renderExample(extent === "whole" ? example : answered(example), tokenizer);
  } catch (error) {
    if (error instanceof RowError) return error;
    throw error;
  }
  const pieces = extent === "whole" ? rendered.pieces : rendered.pieces.slice(0, -1);
  let { ids, trained } = encodePieces(pieces, tokenizer);
  const { startIds, processor } = tokenizer;
  if (rendered.needsStart && !startsWith(ids, startIds)) {
    ids = [...startIds, ...ids];
    trained = [...startIds.map(() => false), ...trained];
  }
  const { files, notices } = rendered;
  const media = files && processor && placeMedia(ids, files, processor, tokenizer);
  return { ids, trained, notices, ...(media && { media }) };
}

/** Gives a prompt alone, or a text that stands for one, an answer to lead up to. */
function answered(example: Example): Example {
  if ("text" in example) return { label: "…", ...example };
  if (!("prompt" in example) || answerOf(example) !== undefined) return example;
  const { prompt } = example;
  if (typeof prompt === "string") return { prompt, completion: "…" };
  return { ...example, prompt, completion: [{ role: "assistant", content: "…" }] };
}

export function fitExample(
  { ids, trained, notices, media }: EncodedExample,
  { max_length, completion_only_loss }: TokenizeSettings,
): TokenizedExample | RowError {
  const tokens = ids.slice(0, max_length);
  const truncated = ids.length > max_length;
  const ofFiles = new Set(media?.flatMap(({ positions }) => positions));
  // Nothing comes before the first token to predict it from.
  const supervised = [...tokens.keys()].filter(
    (position) =>
      position > 0 && (trained[position] || !(completion_only_loss || ofFiles.has(position))),
  );
  if (supervised.length > 0)
    return { tokens, supervised, truncated, length: ids.length, notices, ...(media && { media }) };
  return truncated ? tooLong(max_length) : new RowError("it is too short to learn from");
}

export function tooLong(maxLength: number): RowError {
  return new RowError(
    `its prompt alone fills max_length (${maxLength} tokens)`,
    "unlearnable",
    "Raise max_length",
  );
}

/**
 * Encodes the pieces as one text, as the Python stack does, unless a token would straddle two
 * pieces. Then the text is cut there, so a prompt has the same ids with and without its answer.
 */
function encodePieces(pieces: Piece[], tokenizer: Tokenizer): EncodedExample {
  let settled: number[] = [];
  let text = "";
  let ids: number[] = [];
  const trained: boolean[] = [];
  for (const piece of pieces.filter(({ text }) => text)) {
    const joined = (settled.length > 0 ? tokenizer.encodeRest : tokenizer.encode)(
      text + piece.text,
    );
    if (startsWith(joined, ids)) {
      [text, ids] = [text + piece.text, joined];
    } else {
      settled = settled.concat(ids);
      [text, ids] = [piece.text, tokenizer.encodeRest(piece.text)];
    }
    while (trained.length < settled.length + ids.length) trained.push(piece.trained);
  }
  return { ids: settled.concat(ids), trained };
}

function startsWith(ids: readonly number[], prefix: readonly number[]): boolean {
  return prefix.every((id, index) => ids[index] === id);
}
