import { rmSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { ChoraleError } from "../errors.ts";
import { ifMissing } from "./file-storage.ts";

export const LOCK_FILE = ".lock";

/** Keeps a second process out of a run folder until this one ends. A killed one's lock is taken over. */
export async function lockRunFolder(folder: string): Promise<void> {
  const path = join(folder, LOCK_FILE);
  const [pid, host] = (await readFile(path, "utf8").catch(ifMissing(""))).split(" ");
  if (host === hostname() && Number(pid) !== process.pid && isAlive(Number(pid))) {
    throw new ChoraleError(
      `Process ${pid} is training in ${folder}. Stop it first, or delete ${path} if it is not Chorale.`,
    );
  }
  await mkdir(folder, { recursive: true });
  await writeFile(path, `${process.pid} ${hostname()}`);
  process.on("exit", () => rmSync(path, { force: true }));
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}
