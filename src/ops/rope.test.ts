import { test } from "vitest";
import { checkOp } from "../testing/check-op.ts";
import { guardGpu } from "../testing/gpu.ts";
import * as reference from "../testing/reference.ts";
import { rope, rotationFor } from "./rope.ts";

guardGpu();

test.each([
  { heads: 3, size: 12, lengths: [5, 1, 17] },
  { heads: 1, size: 4, lengths: [70, 2] },
])("RoPE on $heads heads of $size restarts with each segment", ({ heads, size, lengths }) => {
  const frequencies = Float32Array.from({ length: size / 2 }, (_, i) => 0.3 ** i);
  return checkOp({
    lengths,
    widths: [heads * size],
    op: (pass, x) => rope(pass, x, rotationFor(pass, frequencies)),
    reference: (x) =>
      reference.bySegment(lengths, [x], (rows) => reference.rope(rows, frequencies)),
  });
});
