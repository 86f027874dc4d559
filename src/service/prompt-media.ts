/** A file that a user gives with a prompt. */
import { ChoraleError } from "../errors.ts";
import type { FolderFile } from "../formats/folder.ts";
import type { Codecs } from "../media/codecs.ts";
import { sizeFault } from "../media/limits.ts";
import type { MediaFile, MediaKind } from "../media/media-file.ts";
import { MediaError, openMedia } from "../media/open.ts";
import { MEDIA_NOUNS } from "../models/media-readers.ts";

/** One that is too large is refused before it is read. */
export async function openPromptFile(
  { name, size, read }: FolderFile,
  codecs: Codecs,
): Promise<MediaFile> {
  const fault = sizeFault(size);
  if (fault) throw new MediaError(fault, name);
  return openMedia(await read(0, size), name, codecs);
}

export async function openMediaOfKind(
  kind: MediaKind,
  given: FolderFile,
  codecs: Codecs,
): Promise<MediaFile> {
  const file = await openPromptFile(given, codecs);
  if (file.facts.kind === kind) return file;
  throw new ChoraleError(
    `${file.name} is a ${MEDIA_NOUNS[file.facts.kind]}, and not a ${MEDIA_NOUNS[kind]}. Give it as ${file.facts.kind}, or choose another file.`,
  );
}
