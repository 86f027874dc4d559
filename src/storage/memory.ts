import { isWithin, type Storage } from "./storage.ts";

export function memoryStorage(
  entries = new Map<string, Uint8Array>(),
): Storage & { entries: Map<string, Uint8Array> } {
  const list = async (prefix: string): Promise<string[]> =>
    [...entries.keys()].filter((key) => isWithin(key, prefix));
  return {
    entries,
    list,
    get: async (key) => entries.get(key),
    set: async (key, value) => void entries.set(key, value.slice()),
    async remove(prefix) {
      for (const key of await list(prefix)) entries.delete(key);
    },
  };
}

/** Reads through to `base`, and keeps every change in memory. */
export function overlayStorage(base: Storage): Storage {
  const own = memoryStorage();
  return {
    ...own,
    get: async (key) => (await own.get(key)) ?? base.get(key),
    list: async (prefix) => [
      ...new Set([...(await base.list(prefix)), ...(await own.list(prefix))]),
    ],
  };
}
