/** The pictures and sounds that `--image` and `--audio` name. */
import { basename } from "node:path";
import { ChoraleError } from "../errors.ts";
import type { MediaFile, MediaKind } from "../media/media-file.ts";
import { openMediaOfKind } from "../service/prompt-media.ts";
import { nodeCodecs } from "./codecs.ts";
import { diskFile } from "./disk.ts";

export type MediaFlags = Partial<Record<MediaKind, string[]>>;

export async function filesFromFlags(flags: MediaFlags): Promise<MediaFile[]> {
  const files: MediaFile[] = [];
  for (const kind of ["image", "audio"] as const) {
    for (const path of flags[kind] ?? []) {
      const file = await diskFile(path, basename(path));
      if (!file)
        throw new ChoraleError(`There is no file at "${path}". Give --${kind} the path of one.`);
      files.push(await openMediaOfKind(kind, file, nodeCodecs));
    }
  }
  return files;
}
