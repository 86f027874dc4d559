/** The data worker's side of thumbnails, players and the playground's files. */
import { datasetKeys } from "../../data/dataset.ts";
import { blobFile } from "../../formats/folder.ts";
import type { MediaInfo } from "../../media/media-file.ts";
import { openPromptFile } from "../../service/prompt-media.ts";
import type { Storage } from "../../storage/storage.ts";
import { workerCodecs } from "../codecs/worker.ts";
import { thumbnailOf } from "./thumbnail.ts";

/** The id of the dataset that holds a file, or the file's own bytes. */
export type MediaSource = string | Blob;

export class MediaReader {
  constructor(private readonly storage: Storage) {}

  /** The file, or with `side` its thumbnail. Nothing if its dataset has gone. */
  async read(
    from: MediaSource,
    { id, facts }: MediaInfo,
    side?: number,
  ): Promise<Blob | undefined> {
    const content =
      from instanceof Blob ? from : await this.storage.get(datasetKeys.media(from, id));
    if (!content) return undefined;
    // The type is the one that the bytes were found to have, whatever the name says.
    const file = new Blob([content as BlobPart], { type: facts.mimeType });
    return side ? thumbnailOf(file, side) : file;
  }

  /** Throws what is wrong with a file that cannot be used. */
  open(file: File): Promise<MediaInfo> {
    return openPromptFile(blobFile(file.name, file), workerCodecs);
  }
}
