import { expect, test, vi } from "vitest";
import { gpu, guardGpu, later } from "../testing/gpu.ts";
import { chooseVariant } from "./choose-variant.ts";

guardGpu();

test.each([
  [{ tiled: 900, panel: 200 }, "panel"],
  [{ tiled: 200, panel: 900 }, "tiled"],
])("with a clock on which the variants take %o ms, it picks %s", async (costs, expected) => {
  let now = 0;
  const finish = gpu.finish.bind(gpu);
  vi.spyOn(performance, "now").mockImplementation(() => now);
  vi.spyOn(gpu, "finish").mockImplementation(() => {
    now += costs[gpu.variant];
    return finish();
  });
  later(() => vi.restoreAllMocks());
  expect(await chooseVariant(gpu)).toBe(expected);
  expect(gpu.variant).toBe(expected);
});
