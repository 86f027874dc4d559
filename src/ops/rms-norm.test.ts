import { test } from "vitest";
import { Random } from "../random.ts";
import { checkOp } from "../testing/check-op.ts";
import { describeVariants } from "../testing/gpu.ts";
import * as reference from "../testing/reference.ts";
import { rmsNorm } from "./rms-norm.ts";
import { padRows } from "./tensor.ts";

function check(lengths, width, adjust) {
  const weight = new Random("norm").floats(width);
  return checkOp({
    lengths,
    widths: [width],
    adjust,
    op: (pass, x) => rmsNorm(pass, x, pass.arena.upload("weight", padRows(weight, width)), 0.01),
    reference: (x) => reference.rmsNorm(x, weight, 0.01),
  });
}

describeVariants("RMSNorm", () => {
  test.each([
    [5, 123],
    [67, 3],
    [2, 577],
  ])("%i rows of %i", (rows, width) => check([rows], width));

  test("a value whose square overflows half precision", () => check([1], 64, (x) => x.set([900])));
  test("a row of zeros", () => check([2], 8, (x) => x.fill(0, 0, 8)));
});
