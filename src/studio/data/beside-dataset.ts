/** What the page keeps beside a dataset's rows, of which the user may have no other copy. */
import { datasetKeys } from "../../data/dataset.ts";
import { ChoraleError } from "../../errors.ts";
import { questionsKey } from "../../service/questions/stored-pairs.ts";
import { indexedDbStorage } from "../../storage/indexed-db.ts";

export const storage = indexedDbStorage();

const originalKey = (id: string): string => `${datasetKeys.all(id)}/original`;

/** For data that never was a file on the user's disk. */
export async function keepOriginal(id: string, file: Blob): Promise<void> {
  await storage.set(originalKey(id), new Uint8Array(await file.arrayBuffer()));
}

export async function originalOf(id: string): Promise<Blob | undefined> {
  const bytes = await storage.get(originalKey(id));
  return bytes && new Blob([bytes as Uint8Array<ArrayBuffer>]);
}

export async function hasQuestions(id: string): Promise<boolean> {
  return (await storage.list(questionsKey(id))).length > 0;
}

export async function copyBeside(from: string, to: string): Promise<void> {
  for (const key of [...(await storage.list(questionsKey(from))), originalKey(from)]) {
    const bytes = await storage.get(key);
    if (bytes) await storage.set(key.replace(from, to), bytes);
  }
}

/** A page that is not served securely has no locks, and cannot write questions either. */
export function betweenEdits<T>(work: () => Promise<T>): Promise<T> {
  return navigator.locks?.request("chorale-question-edits", work) ?? work();
}

/** One tab at a time writes a dataset's questions, discards them or moves them. */
export function asOnlyWriter<T>(id: string, work: () => Promise<T>): Promise<T> {
  const ifFree = (lock: Lock | null): Promise<T> => {
    if (lock) return work();
    throw new ChoraleError(
      "Questions are being written from this data, here or in another tab. Stop that first, or wait for it.",
    );
  };
  return (
    navigator.locks?.request(`chorale-questions-${id}`, { ifAvailable: true }, ifFree) ?? work()
  );
}
