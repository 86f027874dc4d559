import { expect, test } from "vitest";
import { describeRecommendation, recommend } from "./recommendation.ts";

test.each([
  [[2.1, 1.8, 1.9], 0.5, [20, 20, 20], "clear", /really differ.*answers you like, or B,/],
  [[1.33, 1.31, 1.32], 1.28, [30, 10, 20], "some", /differ somewhat.*take B,/],
  [[0.902, 0.9, 0.901], 0.899, [20, 20, 20], "little", /at most in wording.*take B,/],
  [[2.1, 1.8, 1.9], 0.5, [4, 5, 5], "unknown", /Too few.*take B,/],
])(
  "own losses %j beside a mixture of %d",
  (eval_hyp_loss, eval_mixture_loss, eval_hyp_wins, difference, words) => {
    const found = recommend({ eval_hyp_loss, eval_mixture_loss, eval_hyp_wins });
    expect(found).toEqual({ hypothesis: 1, difference });
    expect(describeRecommendation(found, "B")).toMatch(words);
  },
);

test("one adapter gets no recommendation", () => {
  expect(
    recommend({ eval_hyp_loss: [1], eval_mixture_loss: 1, eval_hyp_wins: [60] }),
  ).toBeUndefined();
});
