/**
 * An import puts a small object in place of each path or bytes that stands for a picture or a sound.
 * So a stored row says by itself which file it has, or why it has none.
 */
import type { MediaInfo, MediaKind } from "../../media/media-file.ts";
import { isRecord } from "../read/source.ts";

export interface MediaFault {
  name: string;
  kind?: MediaKind;
  /** A clause with the cause and the remedy, such as "it is empty; replace it". */
  fault: string;
}

export interface MediaCell {
  $media: MediaInfo | MediaFault;
}

export function mediaIn(cell: unknown): MediaInfo | MediaFault | undefined {
  const own = isRecord(cell) && cell.$media;
  if (!isRecord(own) || typeof own.name !== "string") return undefined;
  // A file's own rows may have this key too, and an id becomes part of a key in storage.
  const isFile =
    typeof own.id === "string" &&
    /^\w+$/.test(own.id) &&
    isRecord(own.facts) &&
    (own.facts.kind === "image" || own.facts.kind === "audio");
  return isFile || typeof own.fault === "string"
    ? (cell as unknown as MediaCell).$media
    : undefined;
}

/** Whether it is such a cell, or a list with one. */
export function holdsMedia(cell: unknown): boolean {
  return Array.isArray(cell) ? cell.some(mediaIn) : !!mediaIn(cell);
}

export function kindOf(media: MediaInfo | MediaFault): MediaKind | undefined {
  return "fault" in media ? media.kind : media.facts.kind;
}
