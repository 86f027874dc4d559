import { afterEach, expect, test, vi } from "vitest";
import { streamOf } from "../../formats/output.ts";
import { stage } from "./staging.ts";

afterEach(() => vi.unstubAllGlobals());

/** A private file system whose writer keeps what `keep` makes of each chunk. */
function useWriter(keep) {
  const parts = [];
  const file = {
    createWritable: async () =>
      new WritableStream({ write: (chunk) => void parts.push(keep(chunk)) }),
    getFile: async () => new File(parts, "staged"),
  };
  const top = { getDirectoryHandle: async () => ({ getFileHandle: async () => file }) };
  vi.stubGlobal("navigator", { storage: { getDirectory: async () => top } });
}

const whole = Uint8Array.of(0, 1, 2, 3, 4, 5, 6, 7);
const chunks = [whole.subarray(0, 2), whole.subarray(5), whole.subarray(3, 3), Uint8Array.of(9)];
const staged = async () => [
  ...new Uint8Array(
    await (await stage("folder", streamOf({ chunks: () => chunks }))).arrayBuffer(),
  ),
];

test("a writer that takes the whole buffer behind a view, as Safari's does, gets only the view", async () => {
  useWriter((chunk) => chunk.buffer);
  expect(await staged()).toEqual([0, 1, 5, 6, 7, 9]);
});

test.each([
  ["short", (chunk) => chunk.slice(0, 2), 5],
  ["long", (chunk) => new Blob([chunk, chunk]), 12],
])("a file that was written %s is refused", async (_, keep, size) => {
  useWriter(keep);
  await expect(staged()).rejects.toThrow(`stored ${size} bytes of a file that has 6`);
});

test("a full disk is named", async () => {
  useWriter(() => {
    throw new DOMException("Full", "QuotaExceededError");
  });
  await expect(staged()).rejects.toThrow("no room for this export");
});

test("with no private file system, the file is kept in memory", async () => {
  vi.stubGlobal("navigator", {});
  expect(await staged()).toEqual([0, 1, 5, 6, 7, 9]);
});
