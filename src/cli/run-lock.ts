import { readFileSync, rmSync } from "node:fs";
import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { ChoraleError } from "../errors.ts";
import { ifMissing } from "./file-storage.ts";
import { printable } from "./report.ts";

export const LOCK_FILE = ".lock";

/**
 * Keeps a second process out of a run folder until this one ends. A lock is taken over only when
 * its process is known to be gone, which can be known only on the host that it ran on.
 */
export async function lockRunFolder(folder: string): Promise<void> {
  const path = join(folder, LOCK_FILE);
  const own = `${process.pid} ${hostname()}`;
  await mkdir(folder, { recursive: true });
  while (!(await create(path, own))) {
    const holder = await readFile(path, "utf8").catch(ifMissing(undefined));
    if (holder === undefined) continue;
    refuseUnlessGone(holder, folder, path);
    await rm(path, { force: true });
  }
  process.on("exit", () => {
    try {
      if (readFileSync(path, "utf8") === own) rmSync(path);
    } catch {
      // Someone has already removed it.
    }
  });
}

/** False if it exists. Of two processes that try at once, only one succeeds. */
async function create(path: string, text: string): Promise<boolean> {
  try {
    await writeFile(path, text, { flag: "wx" });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    // A full disk leaves it empty.
    await rm(path, { force: true });
    throw error;
  }
}

function refuseUnlessGone(holder: string, folder: string, path: string): void {
  const [, pid, host] = /^(\d+) (.+)$/.exec(holder.trim()) ?? [];
  if (!pid) {
    throw new ChoraleError(
      `${folder} is locked, and its lock does not say by whom. If nothing is training there, delete ${path}.`,
    );
  }
  if (host !== hostname()) {
    throw new ChoraleError(
      `Process ${pid} on the host ${printable(host)} may still be training in ${folder}. Stop it there, or delete ${path} if it has ended.`,
    );
  }
  if (Number(pid) !== process.pid && isAlive(Number(pid))) {
    throw new ChoraleError(
      `Process ${pid} is training in ${folder}. Stop it first, or delete ${path} if it is not Chorale.`,
    );
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}
