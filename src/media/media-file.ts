/** A picture or a sound, as examples and prompts refer to it. */

export type MediaKind = "image" | "audio";

/** What decoding found. It decides how many tokens a file takes, so those can be counted without it. */
export type MediaFacts =
  /** The size is that after EXIF rotation. */
  | { kind: "image"; mimeType: string; width: number; height: number }
  /** `frames` counts the samples of one channel. */
  | { kind: "audio"; mimeType: string; sampleRate: number; frames: number };

/** Plain data, which is all that is left of a `MediaFile` in JSON or in another thread. */
export interface MediaInfo {
  /** A hash of the bytes. */
  id: string;
  /** For people: the path in its dataset, or the name of the file. */
  name: string;
  facts: MediaFacts;
}

/** The bytes stay where they are stored until something reads them. */
export class MediaFile implements MediaInfo {
  readonly id: string;
  readonly name: string;
  readonly facts: MediaFacts;
  readonly #read: () => Promise<Uint8Array>;

  constructor({ id, name, facts }: MediaInfo, read: () => Promise<Uint8Array>) {
    this.id = id;
    this.name = name;
    this.facts = facts;
    this.#read = read;
  }

  read(): Promise<Uint8Array> {
    return this.#read();
  }
}

export interface Attachment {
  /** How many characters of the message's text come before it. */
  at: number;
  file: MediaFile;
}
