/** Where datasets and caches live. Keys are paths with `/` between their parts. */
export interface Storage {
  get(key: string): Promise<Uint8Array | undefined>;
  /** Whole or not at all. */
  set(key: string, value: Uint8Array): Promise<void>;
  /** The same for a part of a file, where the storage can copy that by itself. */
  setBlob?(key: string, value: Blob): Promise<void>;
  /** Removes `key` and every key below it. */
  remove(key: string): Promise<void>;
  /** Every key below `prefix`. */
  list(prefix: string): Promise<string[]>;
}

export function isWithin(key: string, prefix: string): boolean {
  return key === prefix || key.startsWith(`${prefix}/`);
}
