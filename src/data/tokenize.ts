import { inChatFormat, type Tokenizer } from "../models/tokenizer.ts";
import { type Example, RowError } from "./example.ts";
import { type Piece, renderExample } from "./render.ts";

export interface TokenizeSettings {
  max_length: number;
  completion_only_loss: boolean;
  chat_format?: "template" | "plain";
}

export interface TokenizedExample {
  tokens: number[];
  /** The positions of the tokens that the loss counts. */
  supervised: number[];
  truncated: boolean;
  /** The number of tokens before any were cut. */
  length: number;
  dropsReasoning?: boolean;
}

export interface EncodedExample {
  ids: number[];
  /** Whether each token is part of an answer. */
  trained: boolean[];
  dropsReasoning?: boolean;
}

/** The example as tokens, or the reason why it cannot be trained on. */
export function tokenizeExample(
  example: Example,
  tokenizer: Tokenizer,
  settings: TokenizeSettings,
): TokenizedExample | RowError {
  const encoded = encodeExample(example, inChatFormat(tokenizer, settings.chat_format));
  return encoded instanceof RowError ? encoded : fitExample(encoded, settings);
}

/** Every token of the example, however many; or only those that lead up to its last answer. */
export function encodeExample(
  example: Example,
  tokenizer: Tokenizer,
  part: "whole" | "prompt" = "whole",
): EncodedExample | RowError {
  let rendered: ReturnType<typeof renderExample>;
  try {
    rendered = renderExample(example, tokenizer);
  } catch (error) {
    if (error instanceof RowError) return error;
    throw error;
  }
  const pieces = part === "whole" ? rendered.pieces : rendered.pieces.slice(0, -1);
  let { ids, trained } = encodePieces(pieces, tokenizer);
  const { startIds } = tokenizer;
  if (rendered.needsStart && !startsWith(ids, startIds)) {
    ids = [...startIds, ...ids];
    trained = [...startIds.map(() => false), ...trained];
  }
  return { ids, trained, dropsReasoning: rendered.dropsReasoning };
}

export function fitExample(
  { ids, trained, dropsReasoning }: EncodedExample,
  { max_length, completion_only_loss }: TokenizeSettings,
): TokenizedExample | RowError {
  const tokens = ids.slice(0, max_length);
  const truncated = ids.length > max_length;
  // Nothing comes before the first token to predict it from.
  const supervised = [...tokens.keys()].filter(
    (position) => position > 0 && (trained[position] || !completion_only_loss),
  );
  if (supervised.length > 0)
    return { tokens, supervised, truncated, length: ids.length, dropsReasoning };
  return new RowError(
    truncated
      ? `its prompt alone fills max_length (${max_length} tokens)`
      : "it is too short to learn from",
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
