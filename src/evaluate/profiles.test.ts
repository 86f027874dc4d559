import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { Profiler } from "./profiles.ts";

/** Each row is an answer and its loss per token under each hypothesis. */
function profile(rows) {
  const profiler = new Profiler(rows[0][1].length);
  for (const [completion, losses] of rows) {
    const row = { example: { prompt: "Well?", completion } };
    profiler.add({ row, tokens: 2, nll: losses.map((loss) => 2 * loss) });
  }
  return profiler.result();
}

const times = (count, answer, losses) => range(count).map(() => [answer, losses]);

test("each hypothesis gets its share, its clearest wins and the words that only it has", () => {
  const { hypotheses, warnings } = profile([
    ...times(11, "The fox slept.", [1, 3]),
    ["The owl slept.", [1, 5]],
    ...times(7, "The fox?", [4, 2]),
    ["A tie.", [2, 2]],
  ]);
  expect(hypotheses).toMatchObject([
    { share: 0.6, won_loss: 1, words: ["slept"], clearest: { length: 5 } },
    { share: 0.35, won_loss: 2, words: ["?"] },
  ]);
  expect(hypotheses[0].clearest[0]).toEqual({
    prompt: "Well?",
    answer: "The owl slept.",
    margin: 4,
  });
  expect(warnings).toEqual([]);
});

test.each([
  [times(20, "a", [1, 3]), /^Hypothesis 1 starves: it wins 0 of 20.*num_hyps/],
  [
    [...times(9, "a", [1, 3, 1.01]), ...times(9, "b", [1.01, 3, 1]), ...times(9, "c", [3, 1, 3])],
    /^Hypotheses 0 and 2 are alike.*Train for longer/,
  ],
  [times(4, "a", [1, 3]), /^So few examples \(4\).*eval_fraction/],
])("trouble is named, with what to change (%#)", (rows, warning) => {
  expect(profile(rows).warnings).toEqual([expect.stringMatching(warning)]);
});
