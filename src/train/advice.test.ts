import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { adviceOn } from "./advice.ts";

const training = (loss) => range(40).map((i) => ({ step: i + 1, best_loss: loss(i) }));
const evaluations = (...losses) => losses.map((eval_loss, i) => ({ step: 10 * i, eval_loss }));
const falling = training((i) => 3 - i / 20);

test.each([
  ["a healthy run", falling, evaluations(3, 2.5, 2.2, 2.22), []],
  ["one bad batch", training((i) => (i === 39 ? 6 : 3)), [], []],
  [
    "overfitting",
    falling,
    evaluations(3, 2.5, 2.2, 2.3, 2.6),
    [/overfitting.*adapters of step 20/],
  ],
  ["divergence", training((i) => 3 + i / 5), evaluations(3, 4, 9), [/diverging.*learning rate/]],
])("advice on %s", (_, lines, heldOut, expected) => {
  expect(adviceOn(lines, heldOut)).toEqual(
    expected.map((pattern) => expect.stringMatching(pattern)),
  );
});
