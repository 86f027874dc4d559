import { test } from "vitest";
import { checkOp } from "../testing/check-op.ts";
import { describeVariants, plainVariants } from "../testing/gpu.ts";
import * as reference from "../testing/reference.ts";
import { attention } from "./attention.ts";

function check({ heads, keyHeads, size, lengths, settings, ...rest }) {
  return checkOp({
    lengths,
    widths: [heads * size, keyHeads * size, keyHeads * size],
    op: (pass, q, k, v) => attention(pass, q, k, v, { headSize: size, ...settings }),
    reference: (...matrices) =>
      reference.bySegment(lengths, matrices, (q, k, v) =>
        reference.attention(q, k, v, { headSize: size, ...settings }),
      ),
    ...rest,
  });
}

describeVariants(
  "attention",
  () => {
    test.each([
      { heads: 6, keyHeads: 2, size: 8, lengths: [5, 1, 1, 14, 2] },
      { heads: 1, keyHeads: 1, size: 8, lengths: [70] },
      { heads: 3, keyHeads: 1, size: 20, lengths: [3, 6] },
    ])("$heads heads over $keyHeads, of size $size, in segments $lengths", check);

    test.each([
      { window: 2 },
      { window: 5, scale: 0.9 },
      { window: 3, softCap: 1.5 },
      { bidirectional: true },
    ])("with %o", (settings) =>
      check({ heads: 4, keyHeads: 2, size: 8, lengths: [13, 2, 6], settings }),
    );

    test("scores far beyond what exp can hold", () =>
      check({
        heads: 2,
        keyHeads: 2,
        size: 8,
        lengths: [6, 3],
        adjust: (q) => q.set(q.map((value) => 64 * value)),
        // An f32 score near 200 is itself only good to 2e-5.
        tolerance: 1e-4,
      }));
  },
  plainVariants,
);
