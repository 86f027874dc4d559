import { test } from "vitest";
import { checkOp } from "../testing/check-op.ts";
import { describeDevices } from "../testing/gpu.ts";
import { toRows } from "../testing/reference.ts";
import { add } from "./add.ts";
import { repeatColumns, splitColumns } from "./columns.ts";

describeDevices("columns", () => {
  test.each([1, 3])("parts of 5, 3 and 5 columns, %i times over", (repeats) =>
    checkOp({
      lengths: [4],
      widths: [13 * repeats],
      op(pass, x) {
        const [first, , last] = splitColumns(pass, x, [5, 3, 5]);
        return add(pass, add(pass, first, first), last);
      },
      reference: (x) =>
        x.map((row) =>
          toRows(row, 13).flatMap((part) =>
            part.slice(0, 5).map((value, i) => 2 * value + part[8 + i]),
          ),
        ),
    }),
  );

  test("each column, 8 times over", () =>
    checkOp({
      lengths: [3],
      widths: [5],
      op: (pass, x) => repeatColumns(pass, x, 8),
      reference: (x) => x.map((row) => row.flatMap((value) => new Array(8).fill(value))),
    }));
});
