import { expect, test } from "vitest";
import { mayHideFasterGpu } from "./adapter.ts";

const CHROME = "(Windows NT 10.0; Win64; x64) Chrome/140.0";

test.each([
  ["intel", "gen-12lp", CHROME, true],
  ["amd", "rdna-2", CHROME, true],
  ["intel", "xe-2hpg", CHROME, false],
  ["nvidia", "ampere", CHROME, false],
  ["intel", "gen-12lp", "(Macintosh) Chrome/140.0", false],
  ["intel", "gen-12lp", "(Windows NT 10.0) Firefox/141.0", false],
])("%s %s in %s may hide a faster GPU: %s", (vendor, architecture, userAgent, hides) => {
  expect(mayHideFasterGpu({ info: { vendor, architecture } }, userAgent)).toBe(hides);
});
