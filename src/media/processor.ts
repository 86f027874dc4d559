/** What transformers calls a processor, less its tokenizer: it turns a file into an encoder's input. */
import type { Picture, Sound } from "./codecs.ts";
import type { MediaFacts, MediaFile, MediaKind } from "./media-file.ts";

export type EncoderInput =
  /** Each tile is normalized, and laid out as [3, height, width]. */
  | { kind: "image"; tiles: Float32Array[]; height: number; width: number }
  /** Laid out as [mels, frames]. The frames from `usedFrames` on are padding. */
  | { kind: "audio"; features: Float32Array; mels: number; frames: number; usedFrames: number };

export interface MediaProcessor {
  kind: MediaKind;
  /** Differs between any two processors that prepare a file differently. */
  key: string;
  /** A chat template writes it once for each file. After `expand`, each is a row that the encoder fills. */
  token: string;
  /** The text that takes the place of a file's one `token`. */
  expand(facts: MediaFacts): string;
  prepare(decoded: Picture | Sound): EncoderInput;
  /** Sounds are cut to this length. */
  maxSeconds?: number;
  /** Present if a picture may be cut into tiles: whether it is, and the way to choose. */
  splitting?: { isOn: boolean; set(isOn: boolean): MediaProcessor };
}

/** How many rows of its encoder a file gives, each in the place of a `token`. */
export function rowCount({ expand, token }: MediaProcessor, facts: MediaFacts): number {
  return expand(facts).split(token).length - 1;
}

/** A file within a sequence of tokens. */
export interface PlacedMedia {
  file: MediaFile;
  processor: MediaProcessor;
  /** Where its rows lie, rising. They count from the sequence's first token, even if that is in the cache. */
  positions: readonly number[];
  /** For test-time augmentation: the seed of the bands that are zeroed in a sound. */
  augmentation?: number;
}
