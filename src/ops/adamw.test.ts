import { expect, test } from "vitest";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { disposeLater, gpu, guardGpu, later } from "../testing/gpu.ts";
import { dot } from "../testing/reference.ts";
import { AdamW } from "./adamw.ts";

guardGpu();

const SIZES = [12, 20_004];
const TOTAL = SIZES[0] + SIZES[1];

function setUp(settings) {
  const start = new Random("start").floats(TOTAL, 0.05);
  const parts = (all) => [all.subarray(0, SIZES[0]), all.subarray(SIZES[0])];
  const parameters = parts(start).map((values) => ({
    name: "test",
    values: gpu.upload("values", values, "lasting"),
    gradients: gpu.allocate("gradients", values.byteLength, "lasting"),
  }));
  for (const { values, gradients } of parameters)
    later(() => [values.release(), gradients.release()]);
  const optimizer = disposeLater(new AdamW(gpu, parameters, settings));
  return {
    start,
    optimizer,
    give(gradient) {
      for (const [i, part] of parts(gradient).entries()) gpu.write(parameters[i].gradients, part);
    },
    async read(part) {
      const buffers = await Promise.all(parameters.map((parameter) => gpu.read(parameter[part])));
      return buffers.flatMap((buffer) => [...new Float32Array(buffer)]);
    },
  };
}

test.each([
  { weight_decay: 0.1, max_grad_norm: 1 },
  { weight_decay: 0, max_grad_norm: 0 },
])("AdamW with decay $weight_decay, clipped at $max_grad_norm", async (settings) => {
  const { start, optimizer, give, read } = setUp(settings);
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
    give(gradient);
    expectClose([await optimizer.step(rate)], [norm]);
    expectClose(await read("values"), values);
  }
  expect((await read("gradients")).every((value) => value === 0)).toBe(true);
});

test.each([Number.POSITIVE_INFINITY, Number.NaN])(
  "a gradient of %d leaves no trace",
  async (bad) => {
    const settings = { weight_decay: 0.1, max_grad_norm: 1 };
    const [disturbed, clean] = [setUp(settings), setUp(settings)];
    const gradient = new Random("gradient").floats(TOTAL);
    disturbed.give(gradient.with(5000, bad));
    expect(Number.isFinite(await disturbed.optimizer.step(0.01))).toBe(false);
    disturbed.give(gradient);
    disturbed.optimizer.discardGradients();
    expect((await disturbed.read("gradients")).every((value) => value === 0)).toBe(true);
    for (const { give, optimizer } of [disturbed, clean]) {
      give(gradient);
      await optimizer.step(0.01);
    }
    expect(await disturbed.read("values")).toEqual(await clean.read("values"));
  },
);
