import { createStore, delMany, get, keys, set } from "idb-keyval";
import { ChoraleError } from "../errors.ts";
import { isWithin, type Storage } from "./storage.ts";

export function indexedDbStorage(database = "chorale"): Storage {
  const store = createStore(database, "records");
  const list = async (prefix: string): Promise<string[]> =>
    (await keys<string>(store)).filter((key) => isWithin(key, prefix));
  return {
    get: (key) => get<Uint8Array>(key, store),
    async set(key, value) {
      // IndexedDB would store the whole buffer behind a view.
      const exact = value.byteLength === value.buffer.byteLength ? value : value.slice();
      try {
        await set(key, exact, store);
      } catch (cause) {
        if ((cause as Error | null)?.name !== "QuotaExceededError") throw cause;
        throw new ChoraleError(
          "The browser's storage is full. Free some disk space, or leave private browsing.",
          { cause },
        );
      }
    },
    remove: async (key) => delMany(await list(key), store),
    list,
  };
}
