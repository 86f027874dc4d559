import { importDataset } from "../data/import.ts";
import { bytesFile, textBytes } from "../formats/folder.ts";
import { isWithin } from "../storage/storage.ts";

export function memoryStorage() {
  const entries = new Map();
  const list = async (prefix) => [...entries.keys()].filter((key) => isWithin(key, prefix));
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

export const jsonl = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");
export const textFile = (name, text) => bytesFile(name, textBytes(text));

export function datasetOf(rows, storage = memoryStorage()) {
  return importDataset(storage, [textFile("rows.jsonl", jsonl(rows))]);
}

export async function collect(stream) {
  const items = [];
  for await (const item of stream) items.push(item);
  return items;
}
