import { expect } from "vitest";

/** The largest difference must be within `tolerance` of the largest expected value. */
export function expectClose(actual, expected, tolerance = 1e-5) {
  expect(actual.length).toBe(expected.length);
  let error = 0;
  let scale = 0;
  for (let i = 0; i < expected.length; i++) {
    error = Math.max(error, Math.abs(actual[i] - expected[i]));
    scale = Math.max(scale, Math.abs(expected[i]));
  }
  expect(scale, "the expected values are all zero, which proves nothing").toBeGreaterThan(0);
  expect(error / scale).toBeLessThanOrEqual(tolerance);
}

/** Central differences of `loss`, which must read `values` (a Float64Array) when called. */
export function finiteDifferences(loss, values, indices = [...values.keys()]) {
  const step = 1e-5;
  return indices.map((index) => {
    const original = values[index];
    values[index] = original + step;
    const above = loss();
    values[index] = original - step;
    const below = loss();
    values[index] = original;
    return (above - below) / (2 * step);
  });
}
