import { test } from "vitest";
import { checkOp } from "../testing/check-op.ts";
import { describeDevices } from "../testing/gpu.ts";
import { plus } from "../testing/reference.ts";
import { add } from "./add.ts";

describeDevices("add", () => {
  test("a tensor that is added twice gets both gradients", () =>
    checkOp({
      lengths: [5],
      widths: [123, 123],
      op: (pass, a, b) => add(pass, add(pass, a, b), a),
      reference: (a, b) => plus(plus(a, b), a),
    }));
});
