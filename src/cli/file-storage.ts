import { randomUUID } from "node:crypto";
import { mkdir, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join, relative, sep } from "node:path";
import type { Storage } from "../storage/storage.ts";

/** What is `durable` reaches the disk before the next write starts, and so survives a power cut. */
export function fileStorage(root: string, durable = false): Storage {
  const pathOf = (key: string): string => join(root, ...key.split("/").map(encodePart));
  return {
    get: (key) => readFile(pathOf(key)).catch(ifMissing(undefined)),
    set: (key, value) => writeAtomically(pathOf(key), value, durable),
    remove: (key) => rm(pathOf(key), { recursive: true, force: true }),
    async list(prefix) {
      const entries = await readdir(pathOf(prefix), { recursive: true, withFileTypes: true }).catch(
        ifMissing([]),
      );
      return entries
        .filter((entry) => !entry.isDirectory() && !isUnfinished(entry.name))
        .map((entry) => relative(root, join(entry.parentPath, entry.name)))
        .map((path) => path.split(sep).map(decodeURIComponent).join("/"));
    },
  };
}

export function isUnfinished(name: string): boolean {
  return /\.[\da-f-]{36}\.partial$/.test(name);
}

/** A reader sees the old file or the new one, never a part. */
export async function writeAtomically(
  path: string,
  bytes: Uint8Array,
  durable = true,
): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const temporary = `${path}.${randomUUID()}.partial`;
  try {
    await writeFile(temporary, bytes, { flush: durable });
    await rename(temporary, path);
  } finally {
    await rm(temporary, { force: true });
  }
}

/** Keys hold names from outside, so no part may be ".." or hold a character that a disk forbids. */
function encodePart(part: string): string {
  return encodeURIComponent(part).replace(/^\./, "%2E").replaceAll("*", "%2A");
}

export function ifMissing<T>(fallback: T): (error: NodeJS.ErrnoException) => T {
  return (error) => {
    if (error.code === "ENOENT" || error.code === "ENOTDIR") return fallback;
    throw error;
  };
}
