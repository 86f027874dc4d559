/**
 * Exports are written to the origin's private file system, so that they need not fit in memory. A
 * lock marks each folder there that a tab still needs, and the others are removed.
 */
import { ChoraleError } from "../../errors.ts";

const PREFIX = "chorale-export-";

/** Absent in some private windows. */
async function root(): Promise<FileSystemDirectoryHandle | undefined> {
  return navigator.storage?.getDirectory?.().catch(() => undefined);
}

export async function sweep(): Promise<void> {
  const top = await root();
  if (!top) return;
  // A folder is made after its lock is taken, so the names are read first.
  const names: string[] = [];
  for await (const name of top.keys()) if (name.startsWith(PREFIX)) names.push(name);
  const { held = [] } = await navigator.locks.query();
  for (const name of names.filter((each) => !held.some((lock) => lock.name === each))) {
    await top.removeEntry(name, { recursive: true }).catch(() => {});
  }
}

/** A folder's name, which is safe from `sweep` until it is released. */
export function reserve(): Promise<{ name: string; release(): void }> {
  const name = PREFIX + crypto.randomUUID();
  return new Promise((resolve) => {
    const hold = (): Promise<void> => new Promise((release) => resolve({ name, release }));
    void navigator.locks.request(name, hold).then(sweep);
  });
}

export async function stage(folderName: string, bytes: ReadableStream<Uint8Array>): Promise<Blob> {
  const folder = await (await root())?.getDirectoryHandle(folderName, { create: true });
  if (!folder) {
    const parts: Blob[] = [];
    await bytes.pipeTo(
      new WritableStream({ write: (chunk) => void parts.push(new Blob([chunk as BlobPart])) }),
    );
    return new Blob(parts);
  }
  try {
    const file = await folder.getFileHandle(crypto.randomUUID(), { create: true });
    await bytes.pipeTo(await file.createWritable());
    return await file.getFile();
  } catch (cause) {
    if ((cause as Error | null)?.name !== "QuotaExceededError") throw cause;
    throw new ChoraleError(
      "The browser has no room for this export. Free some disk space, leave private browsing, or export one hypothesis.",
      { cause },
    );
  }
}
