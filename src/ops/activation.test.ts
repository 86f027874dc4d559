import { describe, test } from "vitest";
import { checkOp } from "../testing/check-op.ts";
import { guardGpu } from "../testing/gpu.ts";
import { activations, zip } from "../testing/reference.ts";
import { activate } from "./activation.ts";

guardGpu();

describe.each(Object.keys(activations))("%s", (kind) => {
  const shared = {
    op: (pass, x, up) => activate(pass, kind, x, up),
    reference: (x, up) => zip(x, up ?? x, (value, u) => activations[kind](value) * (up ? u : 1)),
  };
  test("alone", () => checkOp({ ...shared, lengths: [3], widths: [21] }));
  test("as a gate", () => checkOp({ ...shared, lengths: [2], widths: [27, 27] }));
  test("where exp and tanh would overflow", () =>
    checkOp({
      ...shared,
      lengths: [1],
      widths: [5, 5],
      adjust: (x) => x.set([20, -20, 200, -200]),
    }));
});
