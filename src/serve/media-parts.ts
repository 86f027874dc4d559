/** Pictures and sounds in a chat request. They come as data in the request itself, and are never fetched. */

import { z } from "zod";
import { fromBase64 } from "../bytes.ts";
import { ChoraleError } from "../errors.ts";
import { blobFile } from "../formats/folder.ts";
import type { Codecs } from "../media/codecs.ts";
import type { MediaFile, MediaKind } from "../media/media-file.ts";
import { openMediaOfKind } from "../service/prompt-media.ts";
import { Refusal } from "./refusal.ts";

export interface SentFile {
  kind: MediaKind;
  /** A data URL, or bare base64. */
  data: string;
}

/** Each is decoded before the request takes its place in the queue. */
export const MOST_FILES = 16;

const url = z.union([z.string(), z.object({ url: z.string() }).transform((given) => given.url)]);

/** OpenAI's two parts, and the `audio_url` that other servers take. */
export const filePart = z.union([
  z
    .object({ type: z.literal("image_url"), image_url: url })
    .transform((part): SentFile => ({ kind: "image", data: part.image_url })),
  z
    .object({ type: z.literal("audio_url"), audio_url: url })
    .transform((part): SentFile => ({ kind: "audio", data: part.audio_url })),
  z
    .object({ type: z.literal("input_audio"), input_audio: z.object({ data: z.string() }) })
    .transform((part): SentFile => ({ kind: "audio", data: part.input_audio.data })),
]);

/** `param` says where in the request it lies. */
export async function openSentFile(
  { kind, data }: SentFile,
  param: string,
  codecs: Codecs,
): Promise<MediaFile> {
  const refuse = (message: string): Refusal => new Refusal(400, "invalid_value", message, param);
  const bytes = fromBase64(data.replace(/^data:[^,]*;base64,/i, ""));
  if (!bytes) {
    throw refuse(
      `${param} is not base64 data, and the server fetches no address. Send the file itself, as a data URL.`,
    );
  }
  return openMediaOfKind(kind, blobFile(param, new Blob([bytes])), codecs).catch((error) => {
    throw error instanceof ChoraleError ? refuse(error.message) : error;
  });
}
