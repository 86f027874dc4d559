import { expect, test } from "vitest";
import { joinMatrices } from "../kernels/joined-matrices.ts";
import { project } from "../kernels/lora.ts";
import { releaseMatrix } from "../kernels/matrix.ts";
import { unpadRows } from "../kernels/tensor.ts";
import { range, sum } from "../numbers.ts";
import { Adapters } from "../parameters/adapters.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import {
  backwardFrom,
  device,
  disposeLater,
  later,
  newMatrix,
  segmentsOf,
  tensorOf,
  valuesOf,
} from "../testing/device.ts";
import { describeVariants } from "../testing/gpu.ts";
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
import { factorsOf } from "./factors.ts";
import { linears } from "./linear.ts";
import { Pass } from "./pass.ts";

/** The mask that the kernels use, seen by sending ones through an identity adapter. */
async function dropoutMask(segments, inputs, dropoutRate, name = "layer") {
  const a = Float32Array.from(range(inputs * inputs), (i) => +(i % (inputs + 1) === 0));
  const identity = new Map([[name, { a, b: new Float32Array(inputs) }]]);
  const settings = { r: inputs, lora_alpha: inputs, use_rslora: false };
  const adapters = disposeLater(
    new Adapters(device, [{ name, inputs, outputs: 1 }], settings, [identity]),
  );
  const routed = segments.map((segment) => ({ ...segment, adapter: 0 }));
  return Pass.run(device, routed, { adapters, dropoutRate }, async (pass) => {
    const ones = tensorOf(pass, new Array(pass.batch.rows * inputs).fill(1), inputs);
    const padded = await valuesOf(project(pass, [ones], [factorsOf(pass, name).a]));
    return toRows(unpadRows(padded, inputs), inputs);
  });
}

/** In the order in which a batch lays them out; hypothesis 1 is never used. */
const ROUTES = [0, 0, 2, null];
const CASES = [
  ["nf4-double", 123, [123], 5, 0, [1, 1, 2, 1]],
  ["nf4-double", 192, [192, 384], 16, 0, [30, 7, 33, 3]],
  ["nf4", 72, [139, 20, 66], 19, 0.3, [9, 26, 5, 2]],
  ["int8", 40, [33, 7], 3, 0, [4, 1, 1, 40]],
  ["f16", 27, [5, 9], 1, 0.1, [3, 700, 400, 6]],
  ["bf16", 128, [70], 8, 0, [2, 2, 35, 9]],
  ["bf16", 136, [70, 6, 33], 8, 0, [1, 1, 1, 1]],
  ["f32", 40, [33], 3, 0, [4, 1, 1, 40]],
].map(([format, inputs, outputs, r, dropoutRate, lengths]) => ({
  format,
  inputs,
  outputs,
  r,
  dropoutRate,
  lengths,
}));

/** One layer's output, its share of the input's gradient, and its factors' gradients. */
function reference({ x, dy, w, mask, lengths, r }, hypotheses) {
  const expected = { y: timesTransposed(x, w), dx: times(dy, w), factors: [] };
  const routeOfRow = lengths.flatMap((length, index) => new Array(length).fill(ROUTES[index]));
  for (const k of [0, 2]) {
    const own = (m) => m.map((row, i) => row.map((value) => (routeOfRow[i] === k ? value : 0)));
    const masked = (m) => zip(m, mask, (value, keep) => value * keep);
    const a = toRows(hypotheses[k].a, x[0].length);
    const b = scaled(toRows(hypotheses[k].b, r), 1.5);
    const low = timesTransposed(masked(own(x)), a);
    const dLow = times(own(dy), b);
    expected.y = plus(expected.y, timesTransposed(low, b));
    expected.dx = plus(expected.dx, masked(times(dLow, a)));
    expected.factors[k] = {
      a: times(transpose(dLow), masked(x)),
      b: scaled(times(transpose(dy), low), 1.5),
    };
  }
  return expected;
}

/** With several `outputs`, the layers are joined and run as one. */
async function check({ format, inputs, outputs, r, dropoutRate, lengths }, tolerance) {
  const random = new Random(inputs);
  const modules = outputs.map((width, at) => ({ name: `layer${at}`, inputs, outputs: width }));
  const hypotheses = range(3).map((k) => randomAdapter(modules, r, k));
  const settings = { r, lora_alpha: 1.5 * r, use_rslora: false };
  const adapters = disposeLater(
    new Adapters(device, modules, settings, hypotheses, { trainable: true }),
  );
  const segments = segmentsOf(lengths, ROUTES);
  const x = toRows(random.floats(sum(lengths) * inputs), inputs);
  const parts = [];
  for (const { name, outputs: width } of modules) {
    // Each has a spread of its own, so that another's scales would show.
    const values = random.floats(inputs * width, 0.2 / (1 + parts.length));
    const { matrix, exact } = await newMatrix(values, inputs, format);
    const dy = toRows(random.floats(sum(lengths) * width), width);
    const mask = dropoutRate
      ? await dropoutMask(segments, inputs, dropoutRate, name)
      : x.map((row) => row.map(() => 1));
    const given = { x, dy, w: toRows(exact, inputs), mask, lengths, r };
    parts.push({
      name,
      matrix,
      dy,
      ...reference(
        given,
        hypotheses.map((each) => each.get(name)),
      ),
    });
  }
  const weights = joinMatrices(
    device,
    "test",
    parts.map(({ matrix }) => matrix),
  );
  later(() => weights.map(releaseMatrix));

  await Pass.run(device, segments, { adapters, dropoutRate, recording: true }, async (pass) => {
    const input = tensorOf(pass, x.flat(), inputs);
    const found = linears(
      pass,
      input,
      parts.map(({ name }, at) => ({ name, weight: weights[at] })),
    );
    for (const [at, { y }] of parts.entries())
      expectClose(await valuesOf(found[at]), y.flat(), tolerance);
    const gradients = backwardFrom(
      pass,
      found,
      parts.map(({ dy }) => dy.flat()),
    );
    const expected = parts.map(({ dx }) => dx).reduce(plus);
    expectClose(await valuesOf(gradients.take(input)), expected.flat(), tolerance);
  });
  const read = await adapters.read("gradients");
  for (const { name, factors } of parts) {
    const found = read.map((each) => each.get(name));
    for (const k of [0, 2]) {
      expectClose(found[k].a, factors[k].a.flat());
      expectClose(found[k].b, factors[k].b.flat());
    }
    expect([...found[1].a, ...found[1].b].every((value) => value === 0)).toBe(true);
  }
}

/** On a GPU, only passes of many rows take the large tile. */
const casesOf = ({ shape, large }) =>
  CASES.filter(({ lengths }) => shape === "cpu" || !large || sum(lengths) >= 256);

describeVariants(
  "fused LoRA matmul",
  (variant) => {
    // Staged as f16, each weight is good to 2^-11.
    const tolerance = variant.f16 ? 5e-4 : 1e-5;
    test.each(casesOf(variant))(
      "$format, $inputs to $outputs, rank $r, dropout $dropoutRate, rows $lengths",
      (given) => check(given, tolerance),
    );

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
  ({ subgroups, f16, large }) => !(subgroups || (f16 && large)),
);
