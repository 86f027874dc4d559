import { test } from "vitest";
import { checkOp } from "../testing/check-op.ts";
import { describeDevices } from "../testing/gpu.ts";
import { bySegment } from "../testing/reference.ts";
import { scale } from "./scale.ts";

const lengths = [8, 4];

describeDevices("scale", () => {
  test.each([
    ["a constant", () => ({ by: "constant", factor: -1.5 }), () => -1.5],
    [
      "a weight",
      (pass) => ({ by: "stored", stored: pass.arena.upload("factor", Float32Array.of(0.25)) }),
      () => 0.25,
    ],
    [
      "position",
      () => ({ by: "position", factor: 0.4, period: 3 }),
      (at) => 1 + 0.4 * Math.log1p(Math.floor(at / 3)),
    ],
  ])("scaling by %s", (_, scaling, factorAt) =>
    checkOp({
      lengths,
      widths: [7],
      op: (pass, x) => scale(pass, x, scaling(pass)),
      reference: (x) =>
        bySegment(lengths, [x], (rows) =>
          rows.map((row, at) => row.map((value) => value * factorAt(at))),
        ),
    }),
  );
});
