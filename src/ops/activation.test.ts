import { describe, test } from "vitest";
import { checkOp } from "../testing/check-op.ts";
import { describeDevices } from "../testing/gpu.ts";
import { activations, zip } from "../testing/reference.ts";
import { activate } from "./activation.ts";
import { add } from "./add.ts";

describeDevices("activations", () => {
  describe.each(Object.keys(activations))("%s", (kind) => {
    const shared = {
      op: (pass, x, up) => activate(pass, kind, x, up),
      reference: (x, up) => zip(x, up ?? x, (value, u) => activations[kind](value) * (up ? u : 1)),
    };
    if (kind !== "sigmoid") test("alone", () => checkOp({ ...shared, lengths: [3], widths: [21] }));
    test("as a gate", () => checkOp({ ...shared, lengths: [2], widths: [27, 27] }));
    test("where exp and tanh would overflow", () =>
      checkOp({
        ...shared,
        lengths: [1],
        widths: [5, 5],
        adjust: (x) => x.set([20, -20, 200, -200]),
      }));
  });

  test("an upstream gradient that another op also needs is left as it is", () =>
    checkOp({
      op: (pass, x) => add(pass, activate(pass, "silu", x), x),
      reference: (x) => zip(x, x, (value) => activations.silu(value) + value),
      lengths: [3],
      widths: [21],
    }));
});
