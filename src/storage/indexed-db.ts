import { createStore, delMany, get, keys, set } from "idb-keyval";
import { ChoraleError } from "../errors.ts";
import { isWithin, type Storage } from "./storage.ts";

export function indexedDbStorage(database = "chorale"): Storage {
  const store = createStore(database, "records");
  const list = async (prefix: string): Promise<string[]> =>
    (await keys<string>(store)).filter((key) => isWithin(key, prefix));
  async function put(key: string, value: Uint8Array | Blob): Promise<void> {
    try {
      await set(key, value, store);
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
    set: (key, value) =>
      put(key, value.byteLength === value.buffer.byteLength ? value : value.slice()),
    // Some browsers take no blobs in a private window.
    setBlob: (key, value) => put(key, value).catch(async () => put(key, await bytesIn(value))),
    remove: async (key) => delMany(await list(key), store),
    list,
  };
}

async function bytesIn(blob: Blob): Promise<Uint8Array> {
  return new Uint8Array(await blob.arrayBuffer());
}
