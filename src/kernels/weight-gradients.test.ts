import { test } from "vitest";
import { range, sum } from "../numbers.ts";
import { Pass } from "../ops/pass.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { device, segmentsOf, tensorOf } from "../testing/device.ts";
import { describeVariants, rowVariants } from "../testing/gpu.ts";
import { times, toRows, transpose, zip } from "../testing/reference.ts";
import { addColumnSums, addMatrixGradient } from "./weight-gradients.ts";

const ROWS = 70;

/** The gradient starts at ones, so that what is added shows. */
async function check([outputs, inputs], add, reference) {
  const [dy, x] = [outputs, inputs].map((width, at) =>
    toRows(new Random(at).floats(ROWS * width), width),
  );
  const expected = reference(dy, x).map((value) => value + 1);
  await Pass.run(device, segmentsOf([ROWS]), {}, async (pass) => {
    const gradient = pass.arena.upload("gradient", new Float32Array(expected.length).fill(1));
    add(pass, gradient, tensorOf(pass, dy.flat(), outputs), tensorOf(pass, x.flat(), inputs));
    expectClose(new Float32Array(await device.read(gradient, 4 * expected.length)), expected);
  });
}

describeVariants(
  "the gradient of a weight that is trained whole",
  () => {
    test("a matrix of several tiles, with ragged edges", () =>
      check([67, 133], addMatrixGradient, (dy, x) => times(transpose(dy), x).flat()));

    test("a bias", () =>
      check(
        [67, 1],
        (pass, gradient, dy) => addColumnSums(pass, gradient, dy),
        (dy) => transpose(dy).map(sum),
      ));

    test("a norm's, over three heads", () =>
      check(
        [24, 24],
        (pass, gradient, dy, tensor) =>
          addColumnSums(pass, gradient, dy, { width: 8, times: { tensor } }),
        (dy, x) => {
          const heads = toRows(zip(dy, x, (a, b) => a * b).flat(), 8);
          return range(8).map((column) => sum(heads.map((head) => head[column])));
        },
      ));
  },
  rowVariants,
);
