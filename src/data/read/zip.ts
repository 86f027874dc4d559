/** The files in a zip archive, each unpacked as it is read. */

import {
  configure,
  type FileEntry,
  Reader,
  ZipReader,
} from "@zip.js/zip.js/lib/zip-core-custom.js";
import { ChoraleError, messageOf } from "../../errors.ts";
import type { FolderFile } from "../../formats/folder.ts";
import { damaged } from "../../media/errors.ts";
import { kindOfName } from "../../media/file-types.ts";
import { refuseSwollen } from "../limits.ts";
import type { PackedFile } from "./source.ts";

export interface ZipEntry extends PackedFile {
  unpackedSize: number;
}

const MOST_FILES = 50_000;
const MOST_UNPACKED_BYTES = 2 ** 34;

configure({ useWebWorkers: false });

export async function listZip(file: FolderFile): Promise<ZipEntry[]> {
  class RangeReader extends Reader<FolderFile> {
    override size = file.size;
    override async readUint8Array(start: number, length: number): Promise<Uint8Array> {
      return new Uint8Array(await file.read(start, Math.min(file.size, start + length)));
    }
  }
  const entries: ZipEntry[] = [];
  let total = 0;
  try {
    // No name becomes a path on disk, and one such as "../a.png" should cost only its own entry.
    const reader = new ZipReader(new RangeReader(file), { filenameValidation: "tolerant" });
    for await (const entry of reader.getEntriesGenerator()) {
      if (entry.directory) continue;
      total += entry.uncompressedSize;
      if (entries.push(entryOf(entry, file.name)) > MOST_FILES || total > MOST_UNPACKED_BYTES) {
        throw new ChoraleError(
          `${file.name} holds over ${MOST_FILES} files or 16 GB. Unzip it, and give the folder.`,
        );
      }
    }
  } catch (error) {
    throw explained(error, file.name);
  }
  refuseSwollen(total, file.size, file.name, "If it is sound, unzip it or save it as CSV");
  return entries;
}

function entryOf(entry: FileEntry, archive: string): ZipEntry {
  async function* stream(onProgress?: (fraction: number) => void): AsyncGenerator<Uint8Array> {
    if (entry.encrypted) {
      throw new ChoraleError(`${archive} has a password. Unzip it, and give the folder.`);
    }
    const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
    const reader = readable.getReader();
    let failure: unknown;
    // A failure before the first byte would leave the reader waiting.
    const written = entry.getData(writable, { checkSignature: true }).catch((error) => {
      failure = error;
      return reader.cancel().catch(() => {});
    });
    let done = 0;
    try {
      for (let next = await reader.read(); !next.done; next = await reader.read()) {
        yield next.value;
        done += next.value.length;
        onProgress?.(done / entry.uncompressedSize);
      }
      await written;
      if (failure) throw failure;
    } catch (error) {
      // A picture that does not unpack costs only its own rows.
      const isOwnFault = kindOfName(name) && !isPassedOn(error);
      throw isOwnFault ? damaged("it cannot be unzipped") : explained(error, archive);
    } finally {
      await reader.cancel().catch(() => {});
    }
  }
  const name = entry.filename.replaceAll("\\", "/");
  return { name, size: entry.compressedSize, unpackedSize: entry.uncompressedSize, stream };
}

function isPassedOn(error: unknown): boolean {
  return error instanceof ChoraleError || (error as Error)?.name === "AbortError";
}

function explained(error: unknown, name: string): unknown {
  if (isPassedOn(error)) return error;
  return new ChoraleError(
    `${name} cannot be unzipped (${messageOf(error)}). It may be damaged or unfinished. Fetch it again.`,
  );
}
