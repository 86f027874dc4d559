import { test } from "vitest";
import { padRows } from "../kernels/tensor.ts";
import { sum } from "../numbers.ts";
import { Random } from "../random.ts";
import { checkOp } from "../testing/check-op.ts";
import { describeVariants, rowVariants } from "../testing/gpu.ts";
import { rmsNorm, toRows } from "../testing/reference.ts";
import { norm } from "./norm.ts";

function check({
  rows,
  width,
  heads = 1,
  centered,
  biased = centered,
  weighted = true,
  weightOffset = 0,
  adjust,
}) {
  const [weight, bias] = ["weight", "bias"].map((name) => new Random(name).floats(width));
  const one = (part) => {
    const mean = centered ? sum(part) / width : 0;
    const gains = weight.map((value) => (weighted ? value : 0) + weightOffset);
    const [normed] = rmsNorm([part.map((value) => value - mean)], gains, 0.01);
    return normed.map((value, i) => value + (biased ? bias[i] : 0));
  };
  return checkOp({
    lengths: [rows],
    widths: [heads * width],
    adjust,
    op(pass, x) {
      const upload = (vector) => pass.arena.upload("vector", padRows(vector, width));
      const settings = {
        weight: weighted ? upload(weight) : undefined,
        epsilon: 0.01,
        centered,
        weightOffset,
        width,
      };
      return norm(pass, x, { ...settings, bias: biased ? upload(bias) : undefined });
    },
    reference: (x) => x.map((row) => toRows(row, width).flatMap(one)),
  });
}

describeVariants(
  "norm",
  () => {
    test.each([
      { rows: 5, width: 123 },
      { rows: 67, width: 3 },
      { rows: 2, width: 577, weightOffset: 1 },
      { rows: 5, width: 12, heads: 3 },
      { rows: 5, width: 123, centered: true },
      { rows: 3, width: 8, heads: 5, centered: true },
      { rows: 3, width: 9, centered: true, biased: false },
      { rows: 3, width: 8, heads: 2, weighted: false, weightOffset: 0.5 },
    ])("%o", check);

    test.each([false, true])(
      "a value whose square overflows half precision, centered: %s",
      (centered) => check({ rows: 1, width: 64, centered, adjust: (x) => x.set([900]) }),
    );
    test("a row of zeros", () => check({ rows: 2, width: 8, adjust: (x) => x.fill(0, 0, 8) }));
  },
  rowVariants,
);
