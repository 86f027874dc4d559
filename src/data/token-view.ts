/** An example as the model gets it, token by token, for people to look at. */

import type { MediaInfo } from "../media/media-file.ts";
import type { Tokenizer } from "../models/tokenizer.ts";
import { type Example, RowError } from "./example.ts";
import { type Extent, encodeExample, fitExample, type TokenizeSettings } from "./tokenize.ts";

export interface ShownToken {
  text: string;
  /** Several, where one character takes several tokens. */
  ids: number[];
  role: "given" | "trained" | "cut";
  /** For neighbouring rows that a picture or a sound fills, which are shown as one. */
  media?: MediaInfo;
}

export interface TokenView {
  tokens: ShownToken[];
  length: number;
  trained: number;
  /** Tokens at the end that are too many to show. */
  unshown: number;
}

const MOST_SHOWN = 8192;
const MOST_CUT_SHOWN = 256;
const MOST_BYTES_IN_A_CHARACTER = 4;

export function viewTokens(
  example: Example,
  tokenizer: Tokenizer,
  settings: TokenizeSettings,
  extent: Extent = "whole",
): TokenView | RowError {
  const encoded = encodeExample(example, tokenizer, extent);
  if (encoded instanceof RowError) return encoded;
  const fitted = extent === "whole" && fitExample(encoded, settings);
  const supervised = new Set(!fitted || fitted instanceof RowError ? [] : fitted.supervised);
  const roleAt = (at: number): ShownToken["role"] =>
    at >= settings.max_length ? "cut" : supervised.has(at) ? "trained" : "given";

  const ids = encoded.ids.slice(0, Math.min(MOST_SHOWN, settings.max_length + MOST_CUT_SHOWN));
  const tokens: ShownToken[] = [];
  const fileAt = new Map(
    encoded.media?.flatMap(({ file, positions }) => positions.map((at) => [at, file] as const)),
  );
  for (let start = 0, end = 1; end <= ids.length; end++) {
    const file = fileAt.get(start);
    if (file) {
      if (end < ids.length && fileAt.get(end) === file && roleAt(end) === roleAt(start)) continue;
      const text = `${tokenizer.processor?.token} × ${end - start}`;
      tokens.push({ text, ids: ids.slice(start, end), role: roleAt(start), media: file });
      start = end;
      continue;
    }
    // Some decoders drop the space that starts a text, so each token is read after the one before.
    const before = tokens.at(-1)?.ids ?? [];
    const own = ids.slice(start, end);
    const text = tokenizer.decode([...before, ...own]).slice(tokenizer.decode(before).length);
    const mayGoOn =
      end < ids.length &&
      !fileAt.has(end) &&
      own.length < MOST_BYTES_IN_A_CHARACTER &&
      roleAt(end) === roleAt(start);
    if (mayGoOn && text.endsWith("\ufffd")) continue;
    tokens.push({ text, ids: own, role: roleAt(start) });
    start = end;
  }
  const { length } = encoded.ids;
  return { tokens, length, trained: supervised.size, unshown: length - ids.length };
}
