import { expect, test, vi } from "vitest";
import { variantName } from "../gpu/variant.ts";
import { gpu, guardGpu, later } from "../testing/gpu.ts";
import { chooseVariant } from "./choose-variant.ts";

guardGpu();

test.each([
  [{ tiled: 900, panel: 200 }, "panel"],
  [{ tiled: 200, panel: 900 }, "tiled"],
  [{ tiled: 900, panel: 300, "panel+subgroups": 200 }, "panel+subgroups"],
  [{ tiled: 200, "tiled+f16": 190 }, "tiled"],
  [{ tiled: 200, "tiled+f16": 150 }, "tiled+f16"],
])("with a clock on which the variants take %o ms, it picks %s", async (costs, best) => {
  const offered = gpu.variants.some((variant) => variantName(variant) === best);
  const expected = offered ? best : "tiled";
  let now = 0;
  const finish = gpu.finish.bind(gpu);
  vi.spyOn(performance, "now").mockImplementation(() => now);
  vi.spyOn(gpu, "finish").mockImplementation(() => {
    now += costs[variantName(gpu.variant)] ?? 999;
    return finish();
  });
  later(() => vi.restoreAllMocks());
  expect(variantName((await chooseVariant(gpu)).variant)).toBe(expected);
  expect(variantName(gpu.variant)).toBe(expected);
});
