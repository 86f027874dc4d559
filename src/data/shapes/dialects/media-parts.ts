/** The parts of a message that are a picture or a sound, as OpenAI, transformers and others spell them. */
import type { MediaKind } from "../../../media/media-file.ts";
import { type Fields, isRecord } from "../../read/source.ts";
import { isBlank } from "../values.ts";

export interface MediaPart {
  /** Gemini's parts do not say. */
  kind?: MediaKind;
  /** The key that points at the file. TRL's parts have none, and take the next file of a column. */
  key?: string;
}

const TYPE = /^(?:input_)?(image|audio)(?:_url)?$/;
const GEMINI_KEYS = ["inline_data", "inlineData", "file_data", "fileData"];
const KEYS = [
  ...["image", "audio", "image_url", "audio_url", "input_audio"],
  ...["path", "url", "source", "base64", "value"],
];

export function mediaPart(part: unknown): MediaPart | undefined {
  if (!isRecord(part)) return undefined;
  const filled = (keys: string[]): string | undefined => keys.find((key) => !isBlank(part[key]));
  if (part.type != null) {
    const kind = TYPE.exec(String(part.type))?.[1] as MediaKind | undefined;
    return kind && { kind, key: filled(KEYS) };
  }
  // Qwen, Bedrock and Gemini give a part no type, but one key that names it.
  const [key, other] = Object.keys(part).filter((each) => part[each] != null);
  if (other !== undefined) return undefined;
  if (key === "image" || key === "audio") return { kind: key, key };
  return GEMINI_KEYS.includes(key) ? { key } : undefined;
}

const MOST_DEPTH = 4;

/** The media parts of all the messages within a cell. */
export function mediaPartsIn(value: unknown, room = MOST_DEPTH): (MediaPart & { part: Fields })[] {
  if (typeof value !== "object" || value === null || room === 0) return [];
  const content = isRecord(value) ? (value.content ?? value.parts ?? value.value) : undefined;
  if (content == null) return Object.values(value).flatMap((each) => mediaPartsIn(each, room - 1));
  return [content].flat().flatMap((part) => {
    const found = mediaPart(part);
    return found ? [{ ...found, part: part as Fields }] : [];
  });
}
