/** Makes room among an example's tokens for its pictures and sounds, as transformers' processors do. */
import type { MediaFile } from "../media/media-file.ts";
import { type MediaProcessor, type PlacedMedia, rowCount } from "../media/processor.ts";
import { MEDIA_NOUNS, MEDIA_READERS } from "../models/media-readers.ts";
import type { Message, Tokenizer } from "../models/tokenizer.ts";
import { RowError } from "./example.ts";

/** The files of a chat, in their order. Throws if the model cannot read one of them. */
export function readableFiles(messages: readonly Message[], { processor }: Tokenizer): MediaFile[] {
  return messages.flatMap(({ role, media = [] }) =>
    media.map(({ file }) => {
      const { kind } = file.facts;
      if (kind !== processor?.kind) {
        throw new RowError(
          `it has a ${MEDIA_NOUNS[kind]}, and Chorale reads none with this model`,
          "unlearnable",
          `Choose ${MEDIA_READERS[kind]}`,
        );
      }
      if (role === "assistant") {
        throw new RowError(
          `an answer has a ${MEDIA_NOUNS[kind]}, and the model writes only text`,
          "unlearnable",
          "Move it to the user's turn",
        );
      }
      return file;
    }),
  );
}

/** The template has written one token for each file. This puts all of the file's tokens in its place. */
export function expandMedia<Piece extends { text: string }>(
  pieces: readonly Piece[],
  files: readonly MediaFile[],
  { token, expand, kind }: MediaProcessor,
): Piece[] {
  let found = 0;
  const expanded = pieces.map((piece) => ({
    ...piece,
    text: piece.text.replaceAll(token, () => {
      const file = files[found++];
      return file ? expand(file.facts) : token;
    }),
  }));
  if (found === files.length) return expanded;
  throw found > files.length
    ? new RowError(`a message spells out ${token}, which stands for a file`, "broken", "Remove it")
    : new RowError(
        `the model's chat template leaves out a ${MEDIA_NOUNS[kind]}`,
        "broken",
        'Put it in a user\'s turn, or set chat_format to "plain"',
      );
}

/** Finds the rows of each file among the tokens of the expanded text. */
export function placeMedia(
  ids: readonly number[],
  files: readonly MediaFile[],
  processor: MediaProcessor,
  { encode }: Tokenizer,
): PlacedMedia[] {
  const id = encode(processor.token).at(-1);
  const rows = [...ids.keys()].filter((position) => ids[position] === id);
  return files.map((file) => ({
    file,
    processor,
    positions: rows.splice(0, rowCount(processor, file.facts)),
  }));
}

export function isCutShort({ facts }: MediaFile, processor?: MediaProcessor): boolean {
  const most = processor?.maxSeconds ?? Number.POSITIVE_INFINITY;
  return facts.kind === "audio" && facts.frames / facts.sampleRate > most;
}
