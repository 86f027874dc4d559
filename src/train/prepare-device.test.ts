import { expect, test, vi } from "vitest";
import { nodeCpu } from "../cli/cpu.ts";
import { Cache } from "../storage/cache.ts";
import { memoryStorage } from "../testing/memory.ts";
import { prepareDevice } from "./prepare-device.ts";

const RATES = { matmul: 1e9, attention: 2e9, lora: 3e9, bytes: 4e9 };
const KEY = ["kernels", "CPU, 1 thread"];

const adapterThat = (info, requestDevice = () => Promise.reject(new Error("refused"))) => ({
  info: { vendor: "any", ...info },
  features: new Set(),
  limits: {},
  requestDevice,
});

/** All work fails on it. */
const brokenGpu = () => ({
  features: new Set(),
  limits: { maxBufferSize: 2 ** 28, maxStorageBufferBindingSize: 2 ** 27 },
  lost: new Promise(() => {}),
  pushErrorScope() {},
  popErrorScope: async () => null,
  createBuffer({ label }) {
    if (label !== "uniforms") throw new Error("broken");
  },
  destroy: vi.fn(),
});

async function prepare(adapter, options = {}, variant = "cpu+large") {
  const cache = new Cache(memoryStorage(), () => {});
  await cache.setJson(KEY, { variant, rates: RATES, faults: {} });
  const findAdapter = vi.fn(async () => adapter);
  const openCpu = async () => nodeCpu({ threads: 1 });
  const device = await prepareDevice({ findAdapter, openCpu }, { cache, ...options });
  device.destroy();
  return { device, cache, findAdapter };
}

test.each([
  ["no adapter", null],
  ["a software adapter", adapterThat({ isFallbackAdapter: true })],
])("with %s the CPU is taken, as it was tuned, with no warning", async (_, adapter) => {
  expect((await prepare(adapter)).device).toMatchObject({
    name: "CPU, 1 thread",
    variant: { large: true },
    rates: RATES,
    warnings: [],
  });
});

test("a GPU that does not open gives way to the CPU, unless it was forced", async () => {
  const { device } = await prepare(adapterThat({}));
  expect(device.warnings).toEqual([expect.stringMatching(/would not open.*CPU is used instead/)]);
  for (const forced of [{ choice: "gpu" }, { kernels: "tiled" }]) {
    await expect(prepare(adapterThat({}), forced)).rejects.toThrow("would not open");
    await expect(prepare(null, forced)).rejects.toThrow("WebGPU finds none");
  }
});

test("a GPU whose kernels all fail is closed, and gives way to the CPU", async () => {
  const gpu = brokenGpu();
  const { device } = await prepare(adapterThat({}, async () => gpu));
  expect(device.warnings).toEqual([expect.stringMatching(/No kernels work.*CPU is used instead/)]);
  expect(gpu.destroy).toHaveBeenCalledOnce();
});

test("a forced CPU looks for no GPU, and named kernels are not timed", async () => {
  const chosen = await prepare(adapterThat({}), { choice: "cpu" });
  const named = await prepare(adapterThat({}), { kernels: "panel,cpu" });
  expect(chosen.findAdapter).not.toHaveBeenCalled();
  expect(named.findAdapter).not.toHaveBeenCalled();
  expect(named.device.variant).toEqual({ shape: "cpu" });
  expect(named.device.rates).not.toEqual(RATES);
});

test("a stored tuning whose kernels are gone is made again", async () => {
  const { device, cache } = await prepare(null, {}, "panel");
  expect(device.rates).not.toEqual(RATES);
  expect(await cache.getJson(...KEY)).toMatchObject({
    variant: expect.stringMatching(/^cpu/),
    rates: device.rates,
  });
});
