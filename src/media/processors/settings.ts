/** What the processors share: their saved settings, and the refusal of a file of the other kind. */
import { z } from "zod";
import { ChoraleError } from "../../errors.ts";
import type { MediaKind } from "../media-file.ts";

/** Each parses one file, or one part of it, and refuses by name what the schema does not allow. */
export interface SavedSettings {
  /** config.json */
  model<T>(schema: z.ZodType<T>): T;
  /** processor_config.json, which older folders lack. */
  processor<T>(schema: z.ZodType<T>): T;
  /** Those of the image processor or the feature extractor. */
  preprocessor<T>(schema: z.ZodType<T>): T;
}

export const count = z.int().positive();

/** A setting that may be left out or null. */
export function orElse<T>(schema: z.ZodType<T>, fallback: T): z.ZodType<T> {
  return schema.nullish().transform((value) => value ?? fallback);
}

/** A setting that is followed at only one value. */
export function only(value: boolean | number | string): z.ZodType {
  return z.literal(value, `only ${JSON.stringify(value)} is supported`).nullish();
}

export function ofKind<T extends { kind: MediaKind }, K extends MediaKind>(
  kind: K,
  media: T,
): Extract<T, { kind: K }> {
  if (media.kind === kind) return media as Extract<T, { kind: K }>;
  const [wanted, given] = kind === "image" ? ["pictures", "sounds"] : ["sounds", "pictures"];
  throw new ChoraleError(
    `This model reads ${wanted}, not ${given}. Choose one that reads ${given}.`,
  );
}
