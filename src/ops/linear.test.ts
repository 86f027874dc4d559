import { expect, test } from "vitest";
import { range, sum } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import {
  describeVariants,
  disposeLater,
  gpu,
  matrixOf,
  segmentsOf,
  tensorOf,
  valuesOf,
} from "../testing/gpu.ts";
import {
  plus,
  scaled,
  times,
  timesTransposed,
  toRows,
  transpose,
  zip,
} from "../testing/reference.ts";
import { randomAdapter } from "../testing/tiny-model.ts";
import { Adapters } from "./adapters.ts";
import { linear } from "./linear.ts";
import { factorsOf, project } from "./lora.ts";
import { Pass } from "./pass.ts";

const name = "layer";

/** The mask that the kernels use, seen by sending ones through an identity adapter. */
async function dropoutMask(segments, inputs, dropoutRate) {
  const a = Float32Array.from(range(inputs * inputs), (i) => +(i % (inputs + 1) === 0));
  const identity = new Map([[name, { a, b: new Float32Array(inputs) }]]);
  const settings = { r: inputs, lora_alpha: inputs, use_rslora: false };
  const adapters = disposeLater(
    new Adapters(gpu, [{ name, inputs, outputs: 1 }], settings, [identity]),
  );
  const routed = segments.map((segment) => ({ ...segment, adapter: 0 }));
  return Pass.run(gpu, routed, { adapters, dropoutRate }, async (pass) => {
    const ones = tensorOf(pass, new Array(pass.batch.rows * inputs).fill(1), inputs);
    return toRows(await valuesOf(project(pass, ones, factorsOf(pass, name).a)), inputs);
  });
}

describeVariants(
  "fused LoRA matmul",
  ({ f16 }) => {
    // Staged as f16, each weight is good to 2^-11.
    const tolerance = f16 ? 5e-4 : 1e-5;
    // Routes are in the order in which a batch lays them out; hypothesis 1 is never used.
    const routes = [0, 0, 2, null];
    test.each([
      {
        format: "nf4-double",
        inputs: 123,
        outputs: 123,
        r: 5,
        dropoutRate: 0,
        lengths: [1, 1, 2, 1],
      },
      {
        format: "nf4-double",
        inputs: 192,
        outputs: 192,
        r: 16,
        dropoutRate: 0,
        lengths: [30, 7, 33, 3],
      },
      { format: "nf4", inputs: 72, outputs: 139, r: 19, dropoutRate: 0.3, lengths: [9, 26, 5, 2] },
      { format: "f16", inputs: 27, outputs: 5, r: 1, dropoutRate: 0.1, lengths: [3, 700, 400, 6] },
      { format: "bf16", inputs: 136, outputs: 70, r: 8, dropoutRate: 0, lengths: [2, 2, 35, 9] },
      { format: "bf16", inputs: 136, outputs: 70, r: 8, dropoutRate: 0, lengths: [1, 1, 1, 1] },
      { format: "f32", inputs: 40, outputs: 33, r: 3, dropoutRate: 0, lengths: [4, 1, 1, 40] },
    ])("$format, $inputs to $outputs, rank $r, dropout $dropoutRate", async (given) => {
      const { format, inputs, outputs, r, dropoutRate, lengths } = given;
      const random = new Random(inputs);
      const { matrix, exact } = await matrixOf(
        random.floats(inputs * outputs, 0.2),
        inputs,
        format,
      );
      const modules = [{ name, inputs, outputs }];
      const hypotheses = range(3).map((k) => randomAdapter(modules, r, k));
      const settings = { r, lora_alpha: 1.5 * r, use_rslora: false };
      const adapters = disposeLater(
        new Adapters(gpu, modules, settings, hypotheses, { trainable: true }),
      );
      const segments = segmentsOf(lengths, routes);
      const x = toRows(random.floats(sum(lengths) * inputs), inputs);
      const dy = toRows(random.floats(sum(lengths) * outputs), outputs);
      const mask = await dropoutMask(segments, inputs, dropoutRate);

      const w = toRows(exact, inputs);
      const expected = { y: timesTransposed(x, w), dx: times(dy, w), factors: [] };
      const routeOfRow = lengths.flatMap((length, index) => new Array(length).fill(routes[index]));
      for (const k of [0, 2]) {
        const own = (m) => m.map((row, i) => row.map((value) => (routeOfRow[i] === k ? value : 0)));
        const masked = (m) => zip(m, mask, (value, keep) => value * keep);
        const a = toRows(hypotheses[k].get(name).a, inputs);
        const b = scaled(toRows(hypotheses[k].get(name).b, r), 1.5);
        const low = timesTransposed(masked(own(x)), a);
        const dLow = times(own(dy), b);
        expected.y = plus(expected.y, timesTransposed(low, b));
        expected.dx = plus(expected.dx, masked(times(dLow, a)));
        expected.factors[k] = {
          a: times(transpose(dLow), masked(x)),
          b: scaled(times(transpose(dy), low), 1.5),
        };
      }

      await Pass.run(gpu, segments, { adapters, dropoutRate, recording: true }, async (pass) => {
        const input = tensorOf(pass, x.flat(), inputs);
        const output = linear(pass, input, { name, weight: matrix });
        expectClose(await valuesOf(output), expected.y.flat(), tolerance);
        const gradients = pass.backward(output, tensorOf(pass, dy.flat(), outputs));
        expectClose(await valuesOf(gradients.take(input)), expected.dx.flat(), tolerance);
      });
      const found = (await adapters.read("gradients")).map((weights) => weights.get(name));
      for (const k of [0, 2]) {
        expectClose(found[k].a, expected.factors[k].a.flat());
        expectClose(found[k].b, expected.factors[k].b.flat());
      }
      expect([...found[1].a, ...found[1].b].every((value) => value === 0)).toBe(true);
    });

    test("dropout drops the stated share, scales the rest, and follows its segment", async () => {
      const segments = segmentsOf([200, 200]);
      const mask = await dropoutMask(segments, 50, 0.25);
      const kept = mask.flat().filter((value) => value !== 0);
      expect(Math.abs(kept.length / 20_000 - 0.75)).toBeLessThan(0.01);
      expectClose(
        kept,
        kept.map(() => 4 / 3),
      );
      expect(new Set(mask.map(String)).size).toBe(400);
      expect(await dropoutMask([segments[1]], 50, 0.25)).toEqual(mask.slice(200));
    });
  },
  ({ shape, subgroups }) => shape === "panel" || !subgroups,
);
