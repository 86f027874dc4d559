import { test } from "vitest";
import { Random } from "../random.ts";
import { checkDecoding } from "../testing/check-decoding.ts";
import { describeDevices } from "../testing/gpu.ts";
import * as reference from "../testing/reference.ts";

function check({ heads = 4, keyHeads = 2, size = 8, gain = 1, steps, tolerance, ...more }) {
  const settings = { headSize: size, ...more };
  const widths = [heads * size, keyHeads * size, keyHeads * size];
  const random = new Random("cache");
  return checkDecoding({
    steps,
    tolerance,
    token: () => widths.map((width, part) => [...random.floats(width, part ? 2 : 2 * gain)]),
    op: (pass, q, k, v) =>
      pass.options.cache.keysAndValues.attend(pass, "layer", q, k, v, settings),
    reference: (q, k, v) => reference.attention(q, k, v, settings),
  });
}

describeDevices("cached attention", () => {
  test.each([
    { heads: 6 },
    { heads: 3, keyHeads: 1, size: 20 },
    { window: 2 },
    { window: 19, scale: 0.9, softCap: 1.5 },
    // An f32 score near 200 is itself only good to 2e-5.
    { gain: 64, tolerance: 1e-4 },
  ])("equals attention over the whole sequence, with %o", check);

  test.each([{}, { window: 150 }])("a long past is shared out, with %o", (settings) =>
    check({
      ...settings,
      steps: [
        [
          [0, 270],
          [0, 2],
        ],
        [
          [0, 1],
          [1, 1],
        ],
      ],
    }),
  );

  test("with heads of 136", () => check({ heads: 2, keyHeads: 1, size: 136 }));
});
