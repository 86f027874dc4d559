import { expect, test } from "vitest";
import { range, sum } from "../../numbers.ts";
import { memoryStorage } from "../../storage/memory.ts";
import { EncodingCache } from "./encoding-cache.ts";

/** With its checksum, an entry takes 1,000 bytes. */
const valuesOf = (number) => new Float32Array(248).fill(number);
const BOUND = 32_000;
const bytesIn = ({ entries }) => sum([...entries.values()].map(({ length }) => length));

function cacheOn(storage, warnings = []) {
  return new EncodingCache({ storage, warn: (message) => warnings.push(message) }, BOUND);
}

test("it stays within its bound, and drops what was used longest ago", async () => {
  const storage = memoryStorage();
  const cache = cacheOn(storage);
  for (const number of range(200)) {
    await cache.set(`k${number}`, valuesOf(number));
    expect(await cache.get("k0")).toEqual(valuesOf(0));
    expect(bytesIn(storage)).toBeLessThanOrEqual(BOUND);
  }
  const later = cacheOn(storage);
  for (const number of range(29))
    expect(await later.get(`k${199 - number}`)).toEqual(valuesOf(199 - number));
  expect(await later.get("k160")).toBeUndefined();
});

test("reading does not pile up markers", async () => {
  const storage = memoryStorage();
  await cacheOn(storage).set("k", valuesOf(1));
  for (const _ of range(20)) await cacheOn(storage).get("k");
  expect(storage.entries.size).toBe(2);
});

test("tabs share the bound, and each may add a sixteenth before it looks again", async () => {
  const storage = memoryStorage();
  const tabs = range(3).map(() => cacheOn(storage));
  for (const number of range(60)) {
    await Promise.all(tabs.map((tab, at) => tab.set(`t${at}k${number}`, valuesOf(number))));
    expect(bytesIn(storage)).toBeLessThanOrEqual(BOUND * (1 + 2 / 16));
  }
  expect(await tabs[0].get("t2k59")).toEqual(valuesOf(59));
});

test.each([
  ["a changed byte", (bytes) => bytes.with(100, bytes[100] ^ 1)],
  ["a lost end", (bytes) => bytes.subarray(0, 400)],
  ["nothing in it", () => new Uint8Array()],
])("an entry with %s counts as missing", async (_, damage) => {
  const storage = memoryStorage();
  const cache = cacheOn(storage);
  await cache.set("k", valuesOf(1));
  storage.entries.set("rows/k", damage(storage.entries.get("rows/k")));
  expect(await cache.get("k")).toBeUndefined();
});

test.each([
  [10_000, 5500],
  [0, 0],
])(
  "on a disk with %i bytes free it warns once, gives back half, and goes on",
  async (free, most) => {
    const [storage, warnings] = [memoryStorage(), []];
    const set = async (key, value) => {
      if (bytesIn(storage) + value.length > free) throw new Error("The disk is full.");
      await storage.set(key, value);
    };
    const cache = cacheOn({ ...storage, set }, warnings);
    for (const number of range(30)) {
      await cache.set(`k${number}`, valuesOf(number));
      expect(await cache.get(`k${number}`)).toEqual(valuesOf(number));
    }
    expect(bytesIn(storage)).toBeLessThanOrEqual(most);
    expect(warnings).toEqual([expect.stringMatching(/more than once. The disk is full/)]);
  },
);
