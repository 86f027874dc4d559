import { resolveObjectURL } from "node:buffer";
import { expect, test, vi } from "vitest";
import { leaseUrl } from "./object-urls.ts";

test("a file is loaded once for all who show it, and freed after the last", async () => {
  const load = vi.fn(async () => new Blob(["pixels"]));
  const [first, second] = [leaseUrl("a", load), leaseUrl("a", load)];
  const url = await first.url;
  first.release();
  expect(await second.url).toBe(url);
  expect(await resolveObjectURL(url).text()).toBe("pixels");
  second.release();
  await second.url;
  expect(resolveObjectURL(url)).toBeUndefined();
  expect(load).toHaveBeenCalledTimes(1);
});

test("a file that was scrolled past is not loaded, and one that fails holds up no other", async () => {
  const passed = vi.fn();
  leaseUrl("passed", passed).release();
  const failed = leaseUrl("failed", () => Promise.reject(new Error("gone")));
  expect(await leaseUrl("next", async () => new Blob()).url).toMatch(/^blob:/);
  expect(await failed.url).toBeUndefined();
  expect(passed).not.toHaveBeenCalled();
});
