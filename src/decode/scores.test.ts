import { expect, test } from "vitest";
import { highest } from "./scores.ts";

test("of equal scores the first is the highest", () => {
  expect(highest(Float32Array.of(1, 3, 2, 3), 3)).toEqual([1, 3, 2]);
  expect(highest(Float32Array.of(1, 3), 5)).toEqual([1, 0]);
});
