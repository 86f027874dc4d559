/**
 * A remote file, fetched in chunks and in order, so that it can be hashed on the way. Chunks wait
 * in the cache until the file has served its purpose, which lets a later try resume.
 */
import { crc32, createSHA1, createSHA256, type IHasher } from "hash-wasm";
import { ChoraleError } from "../../errors.ts";
import type { FolderFile } from "../../formats/folder.ts";
import type { Cache } from "../../storage/cache.ts";
import type { HubStream, RemoteFile } from "./stream.ts";

export interface ListedFile extends RemoteFile {
  /** A large file's SHA-256, or a small one's git blob id. */
  oid: string;
}

/** What the files of one repository share. */
export interface Downloads {
  stream: HubStream;
  cache?: Cache;
  chunkBytes: number;
  /** The chunks used last, so that memory does not grow with the number of files. */
  recent: Map<string, Uint8Array>;
}

const RECENT_CHUNKS = 3;

/** A file that is listed without its hash. It fails only when read: the cache may make it needless. */
export function unverifiable(file: RemoteFile, { stream }: Downloads): FolderFile {
  async function refuse(): Promise<never> {
    // The Hub's own refusal says best what is missing: a token, or access.
    await stream.read(file, 0, Math.min(1, file.size));
    stream.close();
    throw new ChoraleError(
      `The Hub lists no usable hash for ${file.path}, so a download could not be checked. If the ` +
        "repository is gated, try again with a token that has access; if not, use another endpoint.",
    );
  }
  return { name: file.path, size: file.size, read: refuse, verify: refuse };
}

export class Download implements FolderFile {
  readonly name: string;
  readonly size: number;
  private hasher?: IHasher;
  /** One for each chunk hashed so far, to know it again when it is read a second time. */
  private checksums: string[] = [];

  constructor(
    private readonly file: ListedFile,
    private readonly shared: Downloads,
  ) {
    this.name = file.path;
    this.size = file.size;
  }

  async read(start: number, end: number): Promise<Uint8Array> {
    const { chunkBytes } = this.shared;
    const bytes = new Uint8Array(end - start);
    for (let at = start; at < end; ) {
      const index = Math.floor(at / chunkBytes);
      const first = index * chunkBytes;
      const piece = (await this.chunk(index)).subarray(at - first, end - first);
      if (piece.length === 0) throw new Error(`A read went past the end of ${this.name}.`);
      bytes.set(piece, at - start);
      at += piece.length;
    }
    return bytes;
  }

  async verify(): Promise<void> {
    if (this.checksums.length < this.chunkCount) await this.chunk(this.chunkCount - 1);
  }

  async discard(): Promise<void> {
    this.shared.recent.clear();
    await this.shared.cache?.remove(...this.key);
  }

  private get chunkCount(): number {
    return Math.ceil(this.size / this.shared.chunkBytes);
  }

  /** By content, so that only the same version of a file is ever resumed. */
  private get key(): string[] {
    return ["downloads", `${this.file.oid}-${this.shared.chunkBytes}`];
  }

  private async chunk(index: number): Promise<Uint8Array> {
    const { recent } = this.shared;
    const name = `${this.name}@${index}`;
    while (this.checksums.length < index) await this.obtain(this.checksums.length);
    const bytes = recent.get(name) ?? (await this.obtain(index));
    recent.delete(name);
    recent.set(name, bytes);
    for (const oldest of [...recent.keys()].slice(0, -RECENT_CHUNKS)) recent.delete(oldest);
    return bytes;
  }

  private async obtain(index: number): Promise<Uint8Array> {
    const { stream, cache, chunkBytes } = this.shared;
    const start = index * chunkBytes;
    const end = Math.min(this.size, start + chunkBytes);
    const key = [...this.key, String(index)];
    let bytes = await cache?.get(...key);
    if (bytes?.length !== end - start) {
      bytes = await stream.read(this.file, start, end);
      if (this.chunkCount > 1) await cache?.set(key, bytes);
    }
    if (await this.isSound(index, bytes)) return bytes;
    this.checksums = [];
    await this.discard();
    throw new ChoraleError(
      `${this.name} was damaged on its way: it does not have the hash that the Hub lists. Nothing ` +
        "of it was kept. Try again, and check any proxy or mirror in between.",
    );
  }

  private async isSound(index: number, bytes: Uint8Array): Promise<boolean> {
    const checksum = await crc32(bytes);
    if (index < this.checksums.length) return checksum === this.checksums[index];
    if (index === 0 || !this.hasher) {
      this.hasher =
        this.file.oid.length === 64
          ? await createSHA256()
          : (await createSHA1()).update(`blob ${this.size}\0`);
    }
    this.hasher.update(bytes);
    return (
      this.checksums.push(checksum) < this.chunkCount || this.hasher.digest() === this.file.oid
    );
  }
}
