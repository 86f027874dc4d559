import fc from "fast-check";
import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { datasetOf } from "../testing/memory.ts";
import { firstGroups, fittingGroups } from "./held-out-groups.ts";
import { splitDataset } from "./split.ts";

const rowsWith = (copies, others) =>
  range(copies + others).map((i) => ({ prompt: i < copies ? "Same" : `Q${i}`, completion: "A" }));

test.each([
  [362, 1, 1],
  [333, 30, 8],
  [200, 200, 42],
])("beside %i copies and %i other rows, at most %i are held out", async (copies, others, most) => {
  const dataset = await datasetOf(rowsWith(copies, others));
  for (const seed of range(20)) {
    const { training, heldOut } = await splitDataset(dataset, null, seed);
    expect(heldOut.count).toBeGreaterThan(0);
    expect(heldOut.count).toBeLessThanOrEqual(most);
    expect(training.count + heldOut.count).toBe(copies + others);
  }
});

test("a split that is far smaller than was asked for says why", async () => {
  const { warnings } = await splitDataset(await datasetOf(rowsWith(362, 1)), null, 42);
  expect(warnings).toEqual([expect.stringMatching(/1 in place of 36.*same prompt/)]);
});

test("a run that held out the copies keeps that split, on its own data only", async () => {
  const dataset = await datasetOf(rowsWith(362, 1));
  const counts = async (known) => {
    const splits = await Promise.all(
      range(8).map((seed) => splitDataset(dataset, 0.1, seed, known)),
    );
    return new Set(splits.map(({ heldOut }) => heldOut.count));
  };
  const examples = { held_out: 362 };
  expect(await counts({ examples, data_identity: dataset.identity })).toContain(362);
  expect(await counts({ examples, data_identity: "other" })).toEqual(new Set([1]));
  expect(await counts({ examples: { held_out: 1 } })).toEqual(new Set([1]));
});

const splits = (largest) =>
  fc
    .tuple(fc.array(fc.integer({ min: 1, max: largest }), { minLength: 1 }), fc.nat(100))
    .map(([sizes, percent]) => {
      const sorted = Uint32Array.from(sizes.flatMap((size, rank) => Array(size).fill(rank)));
      const wanted = Math.round((percent * sorted.length) / 100);
      const rules = [firstGroups(sorted, wanted, true), fittingGroups(sorted, wanted)];
      return rules.map(({ has }) => [...sorted].filter(has));
    });

test("a run's count tells which rule it had", () =>
  fc.assert(
    fc.property(splits(40), ([first, fitting]) => {
      expect(first.length === fitting.length).toBe(first.join() === fitting.join());
    }),
    { numRuns: 3000 },
  ));

test("rows that are all different are split alike by both", () =>
  fc.assert(fc.property(splits(1), ([first, fitting]) => void expect(fitting).toEqual(first))));
