import { test } from "vitest";
import { checkOp } from "../testing/check-op.ts";
import { describeDevices } from "../testing/gpu.ts";
import * as reference from "../testing/reference.ts";
import { rope } from "./rope.ts";

describeDevices("rope", () => {
  test.each([
    { heads: 3, headSize: 12, pairs: 6, lengths: [5, 1, 17] },
    { heads: 1, headSize: 4, pairs: 2, lengths: [70, 2] },
    { heads: 2, headSize: 16, pairs: 3, lengths: [4, 6, 5], gain: 1.2, longFrom: 5 },
  ])("RoPE on $pairs pairs of $heads heads of $headSize restarts with each segment", (given) => {
    const { heads, headSize, pairs, lengths, gain, longFrom } = given;
    const [frequencies, slower] = [0.3, 0.1].map((ratio) =>
      Float32Array.from({ length: pairs }, (_, i) => ratio ** i),
    );
    const long = longFrom && { from: longFrom, frequencies: slower };
    return checkOp({
      lengths,
      widths: [heads * headSize, headSize],
      op: (pass, ...inputs) => rope(pass, inputs, { headSize, frequencies, gain, long }),
      reference: (...inputs) =>
        inputs.flatMap((x) =>
          reference.bySegment(lengths, [x], (rows) =>
            reference.rope(rows, rows.length >= longFrom ? slower : frequencies, headSize, gain),
          ),
        ),
    });
  });
});
