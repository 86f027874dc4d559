import { test } from "vitest";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import {
  describeVariants,
  disposeLater,
  gpu,
  plainVariants,
  tensorOf,
  valuesOf,
} from "../testing/gpu.ts";
import * as reference from "../testing/reference.ts";
import { KeyValueCache } from "./key-value-cache.ts";
import { Pass } from "./pass.ts";

/**
 * Each step lists its segments as [which sequence of the last step it goes on from, new tokens].
 * So sequences fork, swap places and drop out, and the cache has to grow twice.
 */
const STEPS = [
  [
    [0, 5],
    [0, 1],
  ],
  [
    [1, 1],
    [0, 1],
    [0, 1],
  ],
  [
    [2, 37],
    [1, 2],
  ],
  [
    [0, 1],
    [0, 1],
    [1, 1],
  ],
];

async function check({
  heads = 4,
  keyHeads = 2,
  size = 8,
  gain = 1,
  steps = STEPS,
  tolerance,
  ...more
}) {
  const settings = { headSize: size, ...more };
  const widths = [heads * size, keyHeads * size, keyHeads * size];
  const random = new Random("cache");
  const cache = disposeLater(new KeyValueCache(gpu));
  const layer = {};
  // A token is its query, key and value.
  const token = () => widths.map((width, part) => [...random.floats(width, part ? 2 : 2 * gain)]);
  const parts = (tokens) => range(3).map((part) => tokens.map((each) => each[part]));

  let sequences = [{ tokens: [], slots: [] }];
  for (const step of steps) {
    sequences = step.map(([parent, count]) => {
      const { tokens, slots } = sequences[parent];
      return { tokens: [...tokens, ...range(count).map(token)], slots: [...slots], count };
    });
    const segments = sequences.map(({ slots, count }) => ({
      tokens: range(count),
      adapter: null,
      past: slots.length,
    }));
    const inputs = parts(sequences.flatMap(({ tokens, count }) => tokens.slice(-count)));
    const expected = sequences.flatMap(({ tokens, count }) =>
      reference.attention(...parts(tokens), settings).slice(-count),
    );
    await Pass.run(gpu, segments, { cache }, async (pass) => {
      cache.begin(
        pass,
        sequences.map(({ slots }) => slots),
      );
      const tensors = inputs.map((rows, part) => tensorOf(pass, rows.flat(), widths[part], false));
      const output = cache.attend(pass, layer, ...tensors, settings);
      expectClose(await valuesOf(output), expected.flat(), tolerance);
    });
  }
}

describeVariants(
  "cached attention",
  () => {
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
  },
  plainVariants,
);
