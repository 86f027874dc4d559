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

/** The part of a storage below `prefix`, as a storage of its own. */
export function storageAt(storage: Storage, prefix: string): Storage {
  const { setBlob } = storage;
  return {
    ...(setBlob && { setBlob: (key, value) => setBlob.call(storage, `${prefix}/${key}`, value) }),
    get: (key) => storage.get(`${prefix}/${key}`),
    set: (key, value) => storage.set(`${prefix}/${key}`, value),
    remove: (key) => storage.remove(`${prefix}/${key}`),
    list: async (below) =>
      (await storage.list(`${prefix}/${below}`)).map((key) => key.slice(prefix.length + 1)),
  };
}
