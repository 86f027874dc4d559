import { expect, test } from "vitest";
import { Pace } from "./pace.ts";

test.each([
  ["a laptop's sleep", [9, 2, 2, 3600, 2], 190],
  ["a sleep in the second step", [9, 3600, 2, 2, 2], 95 * 3.75],
  ["a device that has become slow", [9, 2, 2, 62, 62], 95 * 22],
])("time left after %s", (_, times, left) => {
  const pace = new Pace(100);
  for (const [index, seconds] of times.entries())
    pace.add({ step: index + 1, tokens: 10, seconds });
  expect(pace.secondsLeft).toBeCloseTo(left);
});
