/**
 * What encoders made of files, kept within a bound by dropping what was used longest ago.
 *
 * Each entry has an empty marker, whose key tells when it was used and how large it is. So one listing
 * gives the order and the total, nothing is kept in memory, and tabs have no index to fight over.
 */
import { crc32 } from "hash-wasm";
import { messageOf } from "../../errors.ts";
import { bytesOf } from "../../formats/dtypes.ts";
import { sum } from "../../numbers.ts";
import type { CacheArea } from "../../storage/cache.ts";
import { memoryStorage } from "../../storage/memory.ts";
import type { Storage } from "../../storage/storage.ts";
import { MOST_ENCODING_BYTES } from "./cache-bound.ts";

const MOST_BYTES_IN_MEMORY = 2 ** 26;
/** An entry counts as no less than this share of the bound, which keeps a listing short. */
const LEAST_SHARE = 2 ** -16;
/** Each sweep makes room for this share of the bound. */
const SWEPT_SHARE = 1 / 16;
/** Each use leaves a marker, and a sweep removes the older ones. */
const MOST_USES_BETWEEN_SWEEPS = 4096;
const CHECKSUM_BYTES = 8;
const MARKER = /^used\/(\d+)-(\d+)-(\w+)$/;

/** Calls must come one after another. Keys are letters and digits. */
export class EncodingCache {
  private storage: Storage;
  /** What may still be written before the next sweep. */
  private room = 0;
  private usesLeft = 0;
  private lastUse = 0;

  /** With no `area`, a few entries are kept in memory. */
  constructor(
    private area?: CacheArea,
    private bound = area ? MOST_ENCODING_BYTES : MOST_BYTES_IN_MEMORY,
  ) {
    this.storage = area?.storage ?? memoryStorage();
  }

  /** Gives nothing for an entry that is missing or damaged. */
  async get(key: string): Promise<Float32Array | undefined> {
    const entry = await this.storage.get(`rows/${key}`).catch(() => undefined);
    if (!entry || entry.length % 4 !== 0) return undefined;
    const values = new Uint8Array(entry.subarray(CHECKSUM_BYTES));
    const checksum = new TextDecoder().decode(entry.subarray(0, CHECKSUM_BYTES));
    if (checksum !== (await crc32(values))) return undefined;
    try {
      await this.mark(key, entry.length);
      if (--this.usesLeft < 0) await this.sweep(0);
    } catch {
      // The entry only grows old sooner.
    }
    return new Float32Array(values.buffer);
  }

  /** A full disk halves the cache, to leave room for checkpoints. */
  async set(key: string, values: Float32Array): Promise<void> {
    const entry = new Uint8Array(CHECKSUM_BYTES + values.byteLength);
    entry.set(new TextEncoder().encode(await crc32(bytesOf(values))));
    entry.set(bytesOf(values), CHECKSUM_BYTES);
    try {
      await this.write(key, entry);
    } catch (error) {
      await this.shrink(entry.length, error);
      await this.write(key, entry).catch(() => {});
    }
  }

  private async write(key: string, entry: Uint8Array): Promise<void> {
    const bytes = this.counted(entry.length);
    if (bytes > this.bound) return;
    if (bytes > this.room) await this.sweep(bytes);
    this.room -= bytes;
    // The marker comes first and goes last, so no entry escapes the count.
    await this.mark(key, entry.length);
    await this.storage.set(`rows/${key}`, entry);
  }

  private async shrink(needed: number, cause: unknown): Promise<void> {
    const held = await this.sweep(0).catch(() => 0);
    const isLeft = held / 2 >= this.counted(needed);
    this.bound = held / 2;
    await this.sweep(0).catch(() => 0);
    this.area?.warn(
      "Not all encoded pictures and sounds can be kept, so some will be encoded more than once. " +
        messageOf(cause),
    );
    this.area = undefined;
    if (isLeft) return;
    this.storage = memoryStorage();
    this.bound = MOST_BYTES_IN_MEMORY;
  }

  private mark(key: string, bytes: number): Promise<void> {
    this.lastUse = Math.max(this.lastUse + 1, 1000 * Date.now());
    return this.storage.set(`used/${this.lastUse}-${bytes}-${key}`, new Uint8Array());
  }

  /** Makes room for `needed` bytes at least, and gives the bytes that stay. */
  private async sweep(needed: number): Promise<number> {
    const { storage, bound } = this;
    const newestFirst = (await storage.list("used"))
      .flatMap((path) => {
        const [, time, bytes, key] = MARKER.exec(path) ?? [];
        return key ? { path, key, time: Number(time), bytes: this.counted(Number(bytes)) } : [];
      })
      .sort((a, b) => b.time - a.time);
    const room = Math.max(needed, SWEPT_SHARE * bound);
    const seen = new Set<string>();
    const kept: number[] = [];
    let total = room;
    for (const { path, key, bytes } of newestFirst) {
      if (!seen.has(key)) {
        seen.add(key);
        total += bytes;
        if (total <= bound) {
          kept.push(bytes);
          continue;
        }
        await storage.remove(`rows/${key}`);
      }
      await storage.remove(path);
    }
    this.room = room;
    this.usesLeft = MOST_USES_BETWEEN_SWEEPS;
    return sum(kept);
  }

  private counted(bytes: number): number {
    return Math.max(bytes, LEAST_SHARE * this.bound);
  }
}
