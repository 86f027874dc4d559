import { expect, test } from "vitest";
import { DryDevice } from "../device/dry/dry-device.ts";
import { sum } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { describeDevices, describeVariants, rowVariants } from "../testing/gpu.ts";
import { optimizerOver } from "../testing/optimizer.ts";
import { dot } from "../testing/reference.ts";
import { randomAdapter } from "../testing/tiny-model.ts";
import { readVector } from "../testing/vectors.ts";
import { AdamW } from "./adamw.ts";
import { Adapters } from "./adapters.ts";

const MODULES = [
  { name: "wide", inputs: 687, outputs: 5 },
  { name: "tall", inputs: 3, outputs: 701 },
];
const LORA = { r: 6, lora_alpha: 6, use_rslora: false };
const TOTAL = 2 * 6 * (687 + 5 + 3 + 701);

function setUp(settings) {
  const start = new Random("start").floats(TOTAL, 0.05);
  return { start, ...optimizerOver(MODULES, LORA, 2, start, settings) };
}

describeDevices("the optimizer", () => {
  test.each([
    { optim: "adamw_torch", weight_decay: 0.1, max_grad_norm: 1 },
    { optim: "adamw_torch", weight_decay: 0, max_grad_norm: 0 },
  ])("AdamW with decay $weight_decay, clipped at $max_grad_norm", async (settings) => {
    const { start, step, give, read } = setUp(settings);
    const values = [...start];
    const [first, second] = [values.map(() => 0), values.map(() => 0)];
    for (const [index, size] of [1, 0.001, 0.1, 0.002, 3].entries()) {
      const [time, rate] = [index + 1, 0.01 / (index + 1)];
      const gradient = new Random(time).floats(TOTAL, size);
      const norm = Math.sqrt(dot(gradient, gradient));
      const clip = settings.max_grad_norm ? Math.min(1, settings.max_grad_norm / (norm + 1e-6)) : 1;
      gradient.forEach((g, i) => {
        first[i] = 0.9 * first[i] + 0.1 * g * clip;
        second[i] = 0.999 * second[i] + 0.001 * (g * clip) ** 2;
        const direction =
          first[i] / (1 - 0.9 ** time) / (Math.sqrt(second[i] / (1 - 0.999 ** time)) + 1e-8);
        values[i] -= rate * (settings.weight_decay * values[i] + direction);
      });
      await give(gradient);
      expectClose([await step(rate)], [norm]);
      expectClose(await read("values"), values);
    }
    expect((await read("gradients")).every((value) => value === 0)).toBe(true);
  });

  test.each([
    ["adamw_torch", Number.POSITIVE_INFINITY],
    ["adamw_torch", Number.NaN],
    ["adamw_8bit", Number.POSITIVE_INFINITY],
  ])("%s: a gradient of %d leaves no trace", async (optim, bad) => {
    const settings = { optim, weight_decay: 0.1, max_grad_norm: 1 };
    const [disturbed, clean] = [setUp(settings), setUp(settings)];
    const gradient = new Random("gradient").floats(TOTAL);
    await disturbed.give(gradient.with(5000, bad));
    expect(Number.isFinite(await disturbed.step(0.01))).toBe(false);
    await disturbed.give(gradient);
    disturbed.optimizer.discardGradients();
    expect((await disturbed.read("gradients")).every((value) => value === 0)).toBe(true);
    for (const { give, step } of [disturbed, clean]) {
      await give(gradient);
      await step(0.01);
    }
    expect(await disturbed.read("values")).toEqual(await clean.read("values"));
  });
});

describeVariants(
  "8-bit AdamW",
  () => {
    test("follows bitsandbytes", async () => {
      const { values } = await (await readVector("adamw-8bit")).tensors("expected.safetensors");
      async function errorsOf(optim) {
        const { step, give, read } = setUp({ optim, weight_decay: 0.1, max_grad_norm: 1 });
        for (let index = 0; index < 4; index++) {
          await give(new Random("gradient", index).floats(TOTAL));
          await step(0.01);
        }
        return (await read("values")).map((value, index) => Math.abs(value - values[index]));
      }
      // Its CPU code rounds to a grid before it picks a code, so a few moments are one code off.
      const errors = await errorsOf("adamw_8bit");
      expect(errors.filter((error) => error < 1e-6).length / TOTAL).toBeGreaterThan(0.98);
      expect(sum(errors)).toBeLessThan(0.05 * sum(await errorsOf("adamw_torch")));
    });
  },
  rowVariants,
);

test("8-bit moments take a quarter of the memory", () => {
  const device = new DryDevice();
  const modules = [{ name: "square", inputs: 2048, outputs: 2048 }];
  const [exact, small] = ["adamw_torch", "adamw_8bit"].map((optim) => {
    const weights = randomAdapter(modules, 64, 0);
    const adapters = new Adapters(device, modules, { ...LORA, r: 64 }, [weights]);
    const before = device.pool.allocatedBytes;
    new AdamW(device, adapters, { optim });
    return device.pool.allocatedBytes - before;
  });
  expect(small / exact).toBeLessThan(0.27);
});
