import { createWriteStream, rmSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, statfs } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { ChoraleError } from "../errors.ts";
import type { OutputFile } from "../formats/output.ts";
import { sum } from "../numbers.ts";

const STAGING = ".unfinished-";

export async function requireEmpty(out: string): Promise<void> {
  const present = await readdir(out).catch(({ code }) => (code === "ENOENT" ? [] : [out]));
  if (present.every((name) => name.startsWith(STAGING))) return;
  throw new ChoraleError(
    `${out} is not an empty folder, and an export never overwrites. Choose another --out.`,
  );
}

/** No file appears under its name until all of them are whole. */
export async function writeFolder(out: string, files: readonly OutputFile[]): Promise<void> {
  await mkdir(out, { recursive: true });
  const needed = sum(files.map(({ size }) => size));
  const full = new ChoraleError(
    `The export needs ${Math.ceil(needed / 1e6)} MB, and ${out} has less room. Free some, or choose another --out.`,
  );
  const { bavail, bsize } = await statfs(out);
  if (bavail * bsize < needed) throw full;

  const staging = await mkdtemp(join(out, STAGING));
  const clear = (): void => rmSync(staging, { recursive: true, force: true });
  process.on("exit", clear);
  try {
    for (const file of files) {
      const path = join(staging, file.path);
      await mkdir(dirname(path), { recursive: true });
      await pipeline(file.chunks(), createWriteStream(path));
    }
    await requireEmpty(out);
    for (const name of await readdir(staging)) await rename(join(staging, name), join(out, name));
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === "ENOSPC" ? full : error;
  } finally {
    process.off("exit", clear);
    clear();
  }
}
