/** What takes the room in this browser. */
import { Dataset, datasetKeys } from "../../data/dataset.ts";
import { ENCODINGS_FOLDER } from "../../models/media/cache-bound.ts";
import { sum } from "../../numbers.ts";
import { RunStore } from "../../runs/run-store.ts";
import type { MeasuredStorage } from "../../storage/indexed-db.ts";
import { isWithin } from "../../storage/storage.ts";

export interface StoredItem {
  kind: "model" | "encodings" | "dataset" | "run";
  name: string;
  /** Removing what lies below this key frees it. */
  prefix: string;
  bytes: number;
}

const UNREADABLE = "Cannot be opened by this version";

export async function storedItems(disk: MeasuredStorage, store: RunStore): Promise<StoredItem[]> {
  const sizes = await disk.sizes();
  const keys = [...sizes.keys()];
  const names = new Map<string, string>();
  for (const { id, name } of await store.list(() => {})) names.set(RunStore.prefixOf(id), name);
  for (const { manifest } of await Dataset.list(disk, () => {})) {
    names.set(datasetKeys.all(manifest.id), manifest.name);
  }
  const models: string[] = [];
  for (const key of keys.filter((each) => /^cache\/.*\/name$/.test(each))) {
    const prefix = key.replace(/\/name$/, "");
    models.push(prefix);
    names.set(prefix, JSON.parse(new TextDecoder().decode(await disk.get(key))));
  }
  for (const prefix of keys.flatMap((key) => /^cache\/v\d+\/downloads/.exec(key) ?? [])) {
    if (!names.has(prefix)) models.push(prefix);
    names.set(prefix, "Unfinished downloads");
  }

  const inEncodings = new RegExp(`^cache/v\\d+/${ENCODINGS_FOLDER}(?=/)`);
  const encodings = [...new Set(keys.flatMap((key) => inEncodings.exec(key) ?? []))];
  for (const prefix of encodings) names.set(prefix, "Encoder outputs");

  const below = (top: string): string[] => [
    ...new Set(keys.filter((key) => isWithin(key, top)).map((key) => key.split("/", 2).join("/"))),
  ];
  const items = (kind: StoredItem["kind"], prefixes: string[]): StoredItem[] =>
    prefixes.map((prefix) => ({
      kind,
      prefix,
      name: names.get(prefix) ?? UNREADABLE,
      bytes: sum(keys.filter((key) => isWithin(key, prefix)).map((key) => sizes.get(key) ?? 0)),
    }));
  return [
    ...items("model", models),
    ...items("encodings", encodings),
    ...items("dataset", below("datasets")),
    ...items("run", below("runs")),
  ].sort((a, b) => b.bytes - a.bytes);
}
