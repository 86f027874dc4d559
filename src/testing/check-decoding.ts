import { range } from "../numbers.ts";
import { DecodingCache } from "../ops/decoding-cache.ts";
import { Pass } from "../ops/pass.ts";
import { expectClose } from "./close.ts";
import { device, disposeLater, tensorOf, valuesOf } from "./device.ts";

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

/**
 * Decodes with an op, step by step, against `reference` over each whole sequence. `token` gives a
 * new token's row of each input.
 */
export async function checkDecoding({ token, op, reference, steps = STEPS, tolerance }) {
  const cache = disposeLater(new DecodingCache(device));
  const parts = (tokens) => tokens[0].map((_, part) => tokens.map((each) => each[part]));
  let sequences = [{ tokens: [], slots: [] }];
  for (const step of steps) {
    sequences = step.map(([parent, count]) => {
      const { tokens, slots } = sequences[parent];
      return { tokens: [...tokens, ...range(count).map(token)], slots: [...slots], count };
    });
    const lists = sequences.map(({ slots }) => slots);
    const segments = sequences.map(({ slots, count }) => ({
      tokens: range(count),
      adapter: null,
      past: slots.length,
    }));
    const inputs = parts(sequences.flatMap(({ tokens, count }) => tokens.slice(-count)));
    const expected = sequences.flatMap(({ tokens, count }) =>
      reference(...parts(tokens)).slice(-count),
    );
    cache.keepOnly(lists);
    await Pass.run(device, segments, { cache }, async (pass) => {
      cache.begin(pass, lists);
      const tensors = inputs.map((rows) => tensorOf(pass, rows.flat(), rows[0].length, false));
      expectClose(await valuesOf(op(pass, ...tensors)), expected.flat(), tolerance);
    });
  }
}
