import { readFileSync, rmSync } from "node:fs";
import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { ChoraleError } from "../errors.ts";
import { ifMissing } from "./file-storage.ts";
import { printable } from "./report.ts";

export const LOCK_FILE = ".lock";

/** Keeps a second process out of a run folder until this one ends. */
export function lockRunFolder(folder: string): Promise<void> {
  return lock(join(folder, LOCK_FILE), `training in ${folder}`);
}

/** The same for a file that is written bit by bit. Its lock lies beside it. */
export function lockOutputFile(file: string): Promise<void> {
  return lock(file + LOCK_FILE, `writing ${file}`);
}

/** A lock is taken over only when its process is known to be gone, which only its own host can know. */
async function lock(path: string, activity: string): Promise<void> {
  const own = `${process.pid} ${hostname()}`;
  await mkdir(dirname(path), { recursive: true });
  while (!(await create(path, own))) {
    const holder = await readFile(path, "utf8").catch(ifMissing(undefined));
    if (holder === undefined) continue;
    refuseUnlessGone(holder, activity, path);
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

function refuseUnlessGone(holder: string, activity: string, path: string): void {
  const [, pid, host] = /^(\d+) (.+)$/.exec(holder.trim()) ?? [];
  if (!pid) {
    throw new ChoraleError(
      `The lock ${path} does not say by whom it is held. If nothing is ${activity}, delete it.`,
    );
  }
  if (host !== hostname()) {
    throw new ChoraleError(
      `Process ${pid} on the host ${printable(host)} may still be ${activity}. Stop it there, or delete ${path} if it has ended.`,
    );
  }
  if (Number(pid) !== process.pid && isAlive(Number(pid))) {
    throw new ChoraleError(
      `Process ${pid} is ${activity}. Stop it first, or delete ${path} if it is not Chorale.`,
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
