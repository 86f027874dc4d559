import { expect, test } from "vitest";
import { padRows } from "../kernels/tensor.ts";
import { range, sum } from "../numbers.ts";
import { AdamW } from "../parameters/adamw.ts";
import { initialWeights } from "../parameters/adapter-weights.ts";
import { Adapters } from "../parameters/adapters.ts";
import { Random } from "../random.ts";
import { expectClose, finiteDifferences } from "../testing/close.ts";
import {
  device,
  disposeLater,
  later,
  matrixOf,
  segmentsOf,
  tensorOf,
  valuesOf,
} from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { dot, plus, scaled, times, toRows } from "../testing/reference.ts";
import { randomAdapter } from "../testing/tiny-model.ts";
import { splitByDropout, startMagnitudes } from "./dora.ts";
import { linear } from "./linear.ts";
import { Pass } from "./pass.ts";

const [name, inputs, outputs, r] = ["layer", 27, 13, 3];
const MODULES = [{ name, inputs, outputs }];
const SETTINGS = { r, lora_alpha: 2 * r, use_dora: true };
const [LENGTHS, ROUTES] = [
  [3, 14, 2],
  [0, 2, null],
];
const ROW_ROUTES = LENGTHS.flatMap((length, at) => new Array(length).fill(ROUTES[at]));

async function setUp(hypotheses) {
  const random = new Random("dora");
  const { matrix, exact } = await matrixOf(
    random.floats(inputs * outputs, 0.3),
    inputs,
    "nf4-double",
  );
  const biases = random.floats(outputs);
  const bias = device.upload("bias", padRows(biases, outputs), "lasting");
  later(bias.release);
  const adapters = disposeLater(
    new Adapters(device, MODULES, SETTINGS, hypotheses, { trainable: true }),
  );
  const [x, dy] = [inputs, outputs].map((width) =>
    Float64Array.from(random.floats(sum(LENGTHS) * width)),
  );
  const w = toRows(exact, inputs);
  const adapted = ({ a, b }) => plus(w, scaled(times(toRows(b, r), toRows(a, inputs)), 2));
  const normsOf = (factors) => adapted(factors).map((row) => Math.hypot(...row));

  /** PEFT's formula. `norms` are given, because no gradient goes through them. */
  function reference(factors, norms, mask) {
    return toRows(x, inputs).flatMap((row, at) => {
      const k = ROW_ROUTES[at];
      const frozen = w.map((own, i) => dot(own, row) + biases[i]);
      if (k === null) return frozen;
      const kept = row.map((value, i) => value * (mask?.[at * inputs + i] ?? 1));
      return adapted(factors[k]).map(
        (own, i) =>
          frozen[i] - dot(w[i], kept) + (factors[k].magnitude[i] / norms[k][i]) * dot(own, kept),
      );
    });
  }
  const run = (dropoutRate) =>
    Pass.run(
      device,
      segmentsOf(LENGTHS, ROUTES),
      { adapters, dropoutRate, recording: true },
      async (pass) => {
        const ones = tensorOf(
          pass,
          x.map(() => 1),
          inputs,
          false,
        );
        const mask = await valuesOf(splitByDropout(pass, ones, name)[0]);
        const input = tensorOf(pass, x, inputs);
        const output = linear(pass, input, { name, weight: matrix, bias });
        const y = await valuesOf(output);
        const dx = await valuesOf(pass.backward(output, tensorOf(pass, dy, outputs)).take(input));
        return { y, dx, mask };
      },
    );
  return { matrix, adapters, x, dy, normsOf, reference, run };
}

const factorsOf = async (adapters, part) =>
  (await adapters.read(part)).map((weights) => weights.get(name));

describeDevices("DoRA", () => {
  test.each([0, 0.3])("forward and backward, with dropout %d", async (dropoutRate) => {
    const hypotheses = range(3).map((k) => randomAdapter(MODULES, r, k));
    const factors = hypotheses.map((weights, k) => {
      weights.get(name).magnitude = new Random(k).floats(outputs).map((value) => 1.5 + value);
      return Object.fromEntries(
        Object.entries(weights.get(name)).map(([key, values]) => [key, Float64Array.from(values)]),
      );
    });
    const { adapters, x, dy, normsOf, reference, run } = await setUp(hypotheses);
    const { y, dx, mask } = await run(dropoutRate);
    expect(
      Math.abs(mask.filter((value) => value === 0).length / mask.length - dropoutRate),
    ).toBeLessThan(0.06);
    const norms = factors.map(normsOf);
    const loss = () => dot(reference(factors, norms, mask), dy);
    expectClose(y, reference(factors, norms, mask));
    expectClose(dx, finiteDifferences(loss, x));
    const gradients = await factorsOf(adapters, "gradients");
    for (const k of [0, 2]) {
      for (const key of ["a", "b", "magnitude"])
        expectClose(gradients[k][key], finiteDifferences(loss, factors[k][key]));
    }
    expect(gradients[1].magnitude).toEqual(new Float32Array(outputs));
  });

  test.each(["adamw_torch", "adamw_8bit"])(
    "it starts as the base, and its norms follow %s's updates",
    async (optim) => {
      const { matrix, adapters, normsOf, reference, run } = await setUp(
        range(3).map((k) => initialWeights(MODULES, r, k)),
      );
      const optimizer = disposeLater(
        new AdamW(device, adapters, { optim, weight_decay: 0, max_grad_norm: 0 }),
      );
      startMagnitudes(device, adapters, () => matrix);
      const first = await factorsOf(adapters);
      expectClose(first[2].magnitude, normsOf(first[2]));
      await run(0);
      await Promise.all([optimizer.step(0.1), device.finish()]);
      const next = await factorsOf(adapters);
      const moves = next[2].magnitude.map((value, i) => Math.abs(value - first[2].magnitude[i]));
      expectClose(moves, new Array(outputs).fill(0.1), 1e-4);
      expectClose((await run(0)).y, reference(next, next.map(normsOf)));
    },
  );
});
