import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { LOCK_FILE, lockOutputFile, lockRunFolder } from "./run-lock.ts";

const { pid: ended } = spawnSync(process.execPath, ["--version"]);

function lockedBy(holder) {
  const folder = mkdtempSync(join(tmpdir(), "chorale-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, LOCK_FILE), holder);
  return { folder, holderNow: () => readFileSync(join(folder, LOCK_FILE), "utf8") };
}

test.each([
  ["another host", `${ended} not-${hostname()}`, /on the host not-.*delete .*\.lock/],
  ["a living process", `${process.ppid} ${hostname()}`, /is training in/],
  ["someone unknown", "", /does not say by whom/],
])("the lock of %s is refused, and stays", async (_, holder, message) => {
  const { folder, holderNow } = lockedBy(holder);
  await expect(lockRunFolder(folder)).rejects.toThrow(message);
  expect(holderNow()).toBe(holder);
});

test("the lock of a process that ended on this host is taken over", async () => {
  const { folder, holderNow } = lockedBy(`${ended} ${hostname()}`);
  await lockRunFolder(folder);
  expect(holderNow()).toBe(`${process.pid} ${hostname()}`);
});

test("a file that a living process is writing is refused, and its neighbour is not", async () => {
  const { folder } = lockedBy("");
  writeFileSync(join(folder, "a.jsonl.lock"), `${process.ppid} ${hostname()}`);
  await expect(lockOutputFile(join(folder, "a.jsonl"))).rejects.toThrow(/is writing .*a.jsonl/);
  await lockOutputFile(join(folder, "b.jsonl"));
  expect(readFileSync(join(folder, "b.jsonl.lock"), "utf8")).toBe(`${process.pid} ${hostname()}`);
});
