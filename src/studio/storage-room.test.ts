import { afterEach, expect, test, vi } from "vitest";
import { storageRoom } from "./storage-room.ts";

afterEach(() => vi.unstubAllGlobals());

test.each([
  ["Chromium's constant", { quota: 10 * 2 ** 30 + 1234, usage: 1234 }, undefined],
  ["a quota that use draws on", { quota: 2 ** 30, usage: 1234 }, 2 ** 30 - 1234],
  ["no estimate", undefined, undefined],
])("the room that is shown for %s", async (_, estimate, room) => {
  vi.stubGlobal("navigator", { storage: { estimate: async () => estimate } });
  expect(await storageRoom()).toBe(room);
});
