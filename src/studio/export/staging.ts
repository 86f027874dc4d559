/**
 * Exports are written to the origin's private file system, so that they need not fit in memory. A
 * lock marks each folder there that a tab still needs, and the others are removed.
 */

import { exactBytes } from "../../bytes.ts";
import { ChoraleError } from "../../errors.ts";
import { blobOf } from "../../formats/output.ts";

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
  if (!folder) return blobOf(bytes);
  try {
    return await writeFile(
      await folder.getFileHandle(crypto.randomUUID(), { create: true }),
      bytes,
    );
  } catch (cause) {
    if ((cause as Error | null)?.name !== "QuotaExceededError") throw cause;
    throw new ChoraleError(
      "The browser has no room for this export. Free some disk space, leave private browsing, or export one hypothesis.",
      { cause },
    );
  }
}

async function writeFile(
  handle: FileSystemFileHandle,
  bytes: ReadableStream<Uint8Array>,
): Promise<File> {
  let written = 0;
  const exact = new TransformStream<Uint8Array, Uint8Array<ArrayBuffer>>({
    transform(chunk, controller) {
      written += chunk.length;
      // Safari writes the whole buffer behind a view.
      controller.enqueue(exactBytes(chunk));
    },
  });
  const writable = await handle.createWritable();
  await bytes.pipeThrough(exact).pipeTo(writable);
  const file = await handle.getFile();
  if (file.size === written) return file;
  throw new ChoraleError(
    `The browser stored ${file.size} bytes of a file that has ${written}, so the export would be ` +
      "damaged. Free some disk space and try again, or export from another browser or the command line.",
  );
}
