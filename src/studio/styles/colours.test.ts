import { readFileSync } from "node:fs";
import * as culori from "culori";
import { expect, test } from "vitest";

const [light, dark] = readFileSync(new URL("base.css", import.meta.url), "utf8").split(
  "prefers-color-scheme: dark",
);
const SIGHTS = {
  typical: (colour) => colour,
  protanopia: culori.filterDeficiencyProt(1),
  deuteranopia: culori.filterDeficiencyDeuter(1),
  tritanopia: culori.filterDeficiencyTrit(1),
};
const difference = culori.differenceCiede2000();

test.each(Object.entries({ light, dark }))(
  "in the %s scheme, every two hypotheses look different",
  (_, css) => {
    const colours = [...css.matchAll(/--hypothesis-\d: (#\w+)/g)].map(([, colour]) => colour);
    const [, surface] = /--surface: (#\w+)/.exec(css);
    expect(colours).toHaveLength(8);
    for (const [k, colour] of colours.entries()) {
      expect(culori.wcagContrast(colour, surface), `${colour} on the card`).toBeGreaterThan(2.2);
      for (const [sight, see] of Object.entries(SIGHTS)) {
        for (const other of colours.slice(0, k)) {
          // About 2 is just noticeable.
          expect(
            difference(see(colour), see(other)),
            `${colour} and ${other}, ${sight}`,
          ).toBeGreaterThan(10);
        }
      }
    }
  },
);
