import { test } from "vitest";
import { sum } from "../numbers.ts";
import { checkOp } from "../testing/check-op.ts";
import { describeDevices } from "../testing/gpu.ts";
import { bySegment, transpose } from "../testing/reference.ts";
import { meanRows } from "./mean-rows.ts";

describeDevices("mean pooling", () => {
  test("each segment's first row becomes its mean", () => {
    const lengths = [5, 1, 3];
    const pooled = (rows) =>
      rows.map((_, at) => transpose(rows).map((column) => (at ? 0 : sum(column) / rows.length)));
    return checkOp({
      lengths,
      widths: [7],
      op: meanRows,
      reference: (x) => bySegment(lengths, [x], pooled),
    });
  });
});
