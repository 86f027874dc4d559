import { existsSync } from "node:fs";
import { open, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { ChoraleError } from "../errors.ts";
import type { Folder, FolderFile } from "../formats/folder.ts";
import { ifMissing } from "./file-storage.ts";

export async function diskFile(path: string, name = path): Promise<FolderFile | undefined> {
  const facts = await stat(path).catch(ifMissing(undefined));
  if (!facts?.isFile()) return undefined;
  async function read(start: number, end: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(end - start);
    const handle = await open(path);
    try {
      const { bytesRead } = await handle.read(bytes, 0, bytes.length, start);
      if (bytesRead === bytes.length) return bytes;
    } finally {
      await handle.close();
    }
    throw new ChoraleError(`${path} changed while it was being read. Try again.`);
  }
  return { name, size: facts.size, read };
}

export function diskFolder(path: string, name = path): Folder {
  return { name, open: (file) => diskFile(join(path, file), file) };
}

/** The built studio, which also holds the starter model. Both lie beside the bundled CLI. */
export function siteFolder(): string {
  const site = join(dirname(fileURLToPath(import.meta.url)), "..", "site");
  if (existsSync(join(site, "index.html"))) return site;
  throw new ChoraleError('The studio has not been built. Run "npm run build".');
}
