import { expect, test } from "vitest";
import { aligned, smoothed } from "./series.ts";

test("curves over different steps share one axis, with gaps", () => {
  const often = { steps: [1, 2, 3], values: [5, Number.NaN, 3] };
  const seldom = { steps: [0, 3, 7], values: [6, 4, undefined] };
  expect(aligned([often, seldom])).toEqual([
    [0, 1, 2, 3, 7],
    [null, 5, null, 3, null],
    [6, null, null, 4, null],
  ]);
});

test("smoothing starts at the first value, skips gaps, and can be off", () => {
  expect(smoothed([4, null, 1, 2], 0.5)).toEqual([4, null, 2, 2]);
  expect(smoothed([4, 1], 0)).toEqual([4, 1]);
});
