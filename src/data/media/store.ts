/** Checks pictures and sounds, and stores each once under the hash of its bytes. */

import { fromBase64 } from "../../bytes.ts";
import { ChoraleError } from "../../errors.ts";
import type { Codecs } from "../../media/codecs.ts";
import { MediaError } from "../../media/errors.ts";
import { extensionOf, kindOfName } from "../../media/file-types.ts";
import { MAX_MEDIA_BYTES, sizeFault } from "../../media/limits.ts";
import { openMedia } from "../../media/open.ts";
import type { ByteFile } from "../read/source.ts";
import { headOf } from "../read/streams.ts";
import type { MediaCell } from "./cell.ts";

/** One file is read or written while another is decoded. No more than these are in memory. */
const FILES_IN_FLIGHT = 3;

async function cannotDecode(): Promise<never> {
  throw new ChoraleError("The data has pictures or sounds, but the import was given no codecs.");
}

export const NO_CODECS: Codecs = { decodeImage: cannotDecode, decodeAudio: cannotDecode };

export class MediaStore {
  private readonly stored = new Set<string>();
  private readonly lanes: Promise<unknown>[] = [];
  private added = 0;
  private isClosed = false;

  constructor(
    private readonly write: (id: string, bytes: Uint8Array) => Promise<void>,
    private readonly codecs: Codecs,
    private readonly signal?: AbortSignal,
  ) {}

  /** A fault of the file is in the cell. Any other, such as a full disk, is thrown. */
  add(name: string, obtain: () => Uint8Array | Promise<Uint8Array>): Promise<MediaCell> {
    const lane = this.added++ % FILES_IN_FLIGHT;
    const work = Promise.resolve(this.lanes[lane]).then(() => this.keep(name, obtain));
    this.lanes[lane] = work.catch(() => {});
    return work;
  }

  /** Afterwards nothing more is written, so a failed import can be cleared away. */
  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.lanes);
  }

  private async keep(name: string, obtain: Parameters<MediaStore["add"]>[1]): Promise<MediaCell> {
    this.signal?.throwIfAborted();
    if (this.isClosed) throw new Error("The import has ended.");
    try {
      const bytes = await obtain();
      const { id, facts } = await openMedia(bytes, name, this.codecs);
      if (!this.stored.has(id)) {
        this.stored.add(id);
        await this.write(id, bytes);
      }
      return { $media: { id, name: name || `${id}.${extensionOf(facts)}`, facts } };
    } catch (error) {
      if (error instanceof MediaError) return faultCell(name || "its file", error.reason);
      throw error;
    }
  }
}

export function faultCell(name: string, fault: string): MediaCell {
  return { $media: { name, kind: kindOfName(name), fault } };
}

/** A file that is too large is refused before it is in memory. */
export async function bytesOfFile(file: ByteFile): Promise<Uint8Array> {
  // Only unpacking shows the true size of a file in a zip.
  const fault = "read" in file && sizeFault(file.size);
  if (fault) throw new MediaError(fault);
  return headOf(file, MAX_MEDIA_BYTES + 1).finally(() => file.discard?.());
}

export function inlineBytes(base64: string): Uint8Array {
  const bytes = fromBase64(base64);
  if (bytes) return bytes;
  throw new MediaError("its bytes are damaged, or are no picture or sound; replace them");
}
