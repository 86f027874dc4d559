import { expect, test } from "vitest";
import { memoryStorage } from "./memory.ts";
import { sweepTemporaryStorage, temporaryStorage } from "./temporary.ts";

test("a sweep takes what a closed page left, and nothing that an open one holds", async () => {
  const held = new Map();
  const locksOf = (page) => ({
    async request(name, ...rest) {
      if (held.has(name)) return rest.at(-1)(null);
      held.set(name, page);
      await rest.at(-1)({ name });
      held.delete(name);
    },
  });
  const disk = memoryStorage();
  const [closed, open] = [
    await temporaryStorage(disk, locksOf("closed")),
    await temporaryStorage(disk, locksOf("open")),
  ];
  for (const storage of [closed.storage, open.storage, disk])
    await storage.set("rows", Uint8Array.of(1));
  for (const [name, page] of held) if (page === "closed") held.delete(name);

  await sweepTemporaryStorage(disk, locksOf("next"));
  expect(await closed.storage.get("rows")).toBeUndefined();
  expect(await open.storage.get("rows")).toEqual(Uint8Array.of(1));
  await open.dispose();
  expect([...disk.entries.keys()]).toEqual(["rows"]);
  await expect.poll(() => held.size).toBe(0);
});
