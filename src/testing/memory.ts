import { importDataset } from "../data/import.ts";
import { bytesFile, textBytes } from "../formats/folder.ts";
import { memoryStorage } from "../storage/memory.ts";

export { memoryStorage };

export const jsonl = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");
const textFile = (name, text) => bytesFile(name, textBytes(text));

export function datasetOf(rows, storage = memoryStorage()) {
  return importDataset(storage, [textFile("rows.jsonl", jsonl(rows))]);
}

export async function collect(stream) {
  const items = [];
  for await (const item of stream) items.push(item);
  return items;
}
