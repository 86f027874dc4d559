import { test } from "vitest";
import { checkOp } from "../testing/check-op.ts";
import { guardGpu } from "../testing/gpu.ts";
import * as reference from "../testing/reference.ts";
import { swiglu } from "./swiglu.ts";

guardGpu();
const shared = { op: swiglu, reference: reference.swiglu };

test("SwiGLU on 5 rows of 123", () => checkOp({ ...shared, lengths: [5], widths: [123, 123] }));

test("SwiGLU where exp would overflow", () =>
  checkOp({
    ...shared,
    lengths: [1],
    widths: [5, 5],
    adjust: (gate) => gate.set([20, -20, 200, -200]),
  }));
