/** The playground's picture or sound, from a drop, the clipboard, a file input or a dataset. */
import { ChoraleError } from "../../errors.ts";
import { FILE_TYPE_NAMES, kindOfName } from "../../media/file-types.ts";
import type { MediaInfo, MediaKind } from "../../media/media-file.ts";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import { dataEngine } from "../engine/data-client.ts";
import type { LocalFolder } from "../engine/kept-model.ts";
import type { Attached } from "../engine/lab.ts";
import { perform } from "./lab.ts";

/** Also of a type that cannot be read, such as a video, which is still no dataset. */
export function looksLikeMedia([path, file]: LocalFolder["files"][number]): boolean {
  return !!kindOfName(path) || /^(image|audio|video)\//.test(file.type);
}

/** Gives nothing, and shows why, unless it is one undamaged file of the kind that the model `reads`. */
export function attachFile(
  { files }: LocalFolder,
  reads?: MediaKind,
): Promise<Attached | undefined> {
  const wanted = reads ? MEDIA_NOUNS[reads] : "picture or sound";
  return perform(async () => {
    if (files.length !== 1 || /\.zip$/i.test(files[0][0])) {
      throw new ChoraleError(
        `The playground takes one ${wanted} at a time. To add a dataset, drop it on the Train page.`,
      );
    }
    const [[, blob]] = files;
    const info = await dataEngine.media.open(blob);
    if (!reads || info.facts.kind === reads) return { info, blob };
    throw new ChoraleError(
      `${info.name} is a ${MEDIA_NOUNS[info.facts.kind]}, and this model reads ${MEDIA_NOUNS[reads]}s. Give it a ${FILE_TYPE_NAMES[reads]} file.`,
    );
  });
}

export function attachStored(datasetId: string, info: MediaInfo): Promise<Attached | undefined> {
  return perform(async () => {
    const blob = await dataEngine.media.read(datasetId, info);
    if (blob) return { info, blob };
    throw new ChoraleError(`${info.name} is no longer in this browser. Add its dataset again.`);
  });
}
