import { expect, test } from "vitest";
import { beamSearch } from "./beams.ts";
import { parseDecoding } from "./settings.ts";

/** The chances of the tokens 0 to 2 after each token. The likeliest start has no good sequel. */
const CHANCES = [
  [0.1, 0.5, 0.4],
  [0.3, 0.36, 0.34],
  [0.9, 0.05, 0.05],
];

function twoTokens(settings) {
  const search = beamSearch(
    { adapter: null, tokens: [0], slots: [] },
    parseDecoding({ num_beams: 2, num_return_sequences: 2, ...settings }),
    ({ tokens }) => (tokens.length === 3 ? "length" : undefined),
    0,
  );
  while (search.open().length > 0) {
    const after = ({ tokens }) =>
      CHANCES[tokens.at(-1)].map((chance, token) => ({ token, score: Math.log(chance) }));
    search.advance(search.open().map(after));
  }
  return search.drafts().map(({ path, score }) => [path.tokens.slice(1), Math.exp(2 * score)]);
}

test("beams find the likeliest sequence, which greedy decoding misses", () => {
  expect(twoTokens()).toEqual([
    [[2, 0], expect.closeTo(0.4 * 0.9)],
    [[1, 1], expect.closeTo(0.5 * 0.36)],
  ]);
});

test("groups answer alike until the diversity penalty outweighs the lead", () => {
  const answers = (diversity_penalty) =>
    twoTokens({ num_beam_groups: 2, diversity_penalty }).map(([tokens]) => tokens.join(""));
  expect(answers(0)).toEqual(["11", "11"]);
  expect(answers(0.1)).toEqual(["11", "12"]);
  expect(answers(0.3)).toEqual(["20", "11"]);
});
