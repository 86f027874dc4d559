import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { checkOp } from "../testing/check-op.ts";
import { backwardFrom, device, segmentsOf, tensorOf, valuesOf } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import * as reference from "../testing/reference.ts";
import { attention } from "./attention.ts";
import { Pass } from "./pass.ts";

/** Heads over 256 all take one form. SwiftShader is slow to compile the widest, so Firefox has that. */
const WIDE_HEAD = globalThis.window ? 512 : 264;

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

describeDevices("attention", () => {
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
    { bidirectional: true, window: 3 },
  ])("with %o", (settings) =>
    check({ heads: 4, keyHeads: 2, size: 8, lengths: [13, 2, 6], settings }),
  );

  test.each([
    { window: 20, softCap: 3 },
    { bidirectional: true, window: 35 },
  ])("over several tiles, with %o", (settings) =>
    check({ heads: 2, keyHeads: 1, size: 8, lengths: [33, 75], settings, slopesChecked: 30 }),
  );

  test.each([72, WIDE_HEAD])("with heads of %i", (size) =>
    check({ heads: 2, keyHeads: 1, size, lengths: [2, 35], slopesChecked: 6 }),
  );

  test("a segment gives the same bits wherever it lies", async () => {
    const values = new Random("bits").floats(40 * 8);
    const lastOf = (lengths) =>
      Pass.run(device, segmentsOf(lengths), { recording: true }, async (pass) => {
        const all = [...new Array((pass.batch.rows - 40) * 8).fill(1), ...values];
        const inputs = range(3).map(() => tensorOf(pass, all, 8));
        const output = attention(pass, ...inputs, { headSize: 8 });
        const found = [await valuesOf(output)];
        const gradients = backwardFrom(pass, [output], [all]);
        for (const each of inputs) found.push(await valuesOf(gradients.take(each)));
        return found.map((each) => each.slice(-values.length));
      });
    expect(await lastOf([13, 40])).toEqual(await lastOf([40]));
  });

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
});
