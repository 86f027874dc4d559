import { createStore, delMany, get, promisifyRequest, setMany } from "idb-keyval";
import { exactBytes } from "../bytes.ts";
import { ChoraleError } from "../errors.ts";
import { isWithin, type Storage } from "./storage.ts";

export interface MeasuredStorage extends Storage {
  /** The bytes under each key, without reading them. */
  sizes(): Promise<Map<string, number>>;
}

/** Beside each value lies its size, under the key `[key]`. Arrays sort after every string. */
export function indexedDbStorage(database = "chorale"): MeasuredStorage {
  const store = createStore(database, "records");
  async function list(prefix: string): Promise<string[]> {
    const range = IDBKeyRange.bound(prefix, `${prefix}/\uffff`);
    const keys = await store("readonly", (all) => promisifyRequest(all.getAllKeys(range)));
    return (keys as string[]).filter((key) => isWithin(key, prefix));
  }
  async function put(key: string, value: Uint8Array | Blob): Promise<void> {
    const size = value instanceof Blob ? value.size : value.length;
    try {
      await setMany(
        [
          [key, value],
          [[key], size],
        ],
        store,
      );
    } catch (cause) {
      if ((cause as Error | null)?.name !== "QuotaExceededError") throw cause;
      throw new ChoraleError(
        "The browser's storage is full. Free some disk space, or leave private browsing.",
        { cause },
      );
    }
  }
  return {
    async get(key) {
      const value = await get<Uint8Array | Blob>(key, store);
      return value instanceof Blob ? bytesIn(value) : value;
    },
    // IndexedDB would store the whole buffer behind a view.
    set: (key, value) => put(key, exactBytes(value)),
    // Some browsers take no blobs in a private window.
    setBlob: (key, value) => put(key, value).catch(async () => put(key, await bytesIn(value))),
    remove: async (prefix) =>
      delMany(
        (await list(prefix)).flatMap((key) => [key, [key]]),
        store,
      ),
    list,
    sizes: () =>
      store("readonly", async (all) => {
        const range = IDBKeyRange.lowerBound([]);
        const [keys, sizes] = await Promise.all([
          promisifyRequest(all.getAllKeys(range)),
          promisifyRequest(all.getAll(range)),
        ]);
        return new Map((keys as string[][]).map(([key], index) => [key, sizes[index]]));
      }),
  };
}

async function bytesIn(blob: Blob): Promise<Uint8Array> {
  return new Uint8Array(await blob.arrayBuffer());
}
