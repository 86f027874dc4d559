/** How reports and records name the files of a prompt. Their bytes stay in the dataset. */
import { z } from "zod";
import type { MediaFile, MediaInfo } from "../media/media-file.ts";

export const mediaFieldSchema = z
  .array(
    z.object({
      id: z.string(),
      name: z.string(),
      facts: z.discriminatedUnion("kind", [
        z.object({
          kind: z.literal("image"),
          mimeType: z.string(),
          width: z.int(),
          height: z.int(),
        }),
        z.object({
          kind: z.literal("audio"),
          mimeType: z.string(),
          sampleRate: z.number(),
          frames: z.int(),
        }),
      ]),
    }),
  )
  .optional();

/** A prompt with no files gets no field. */
export function asMediaField(files: readonly MediaFile[] = []): { media?: MediaInfo[] } {
  const media = files.map(({ id, name, facts }) => ({ id, name, facts }));
  return media.length > 0 ? { media } : {};
}
