import { expect, test } from "vitest";
import { readVector } from "../../testing/vectors.ts";
import { diversityOf } from "./diversity.ts";
import { scoreAnswers, scoreBest, scoreOracle } from "./scores.ts";

test("BLEU, chrF, ROUGE and CIDEr-D equal sacrebleu, rouge-score and pycocoevalcap", async () => {
  const { sets, references, expected } = (await readVector("text-metrics")).json("expected.json");
  const firsts = sets.map(([first]) => first);
  const found = {
    first: await scoreAnswers(firsts, references),
    oracle: await scoreOracle(sets, references),
    diversity: diversityOf(sets),
  };
  for (const [kind, scores] of Object.entries(found)) {
    for (const [name, value] of Object.entries(expected[kind])) {
      expect(scores[name], `${kind} ${name}`).toBeCloseTo(value, 7);
    }
  }
});

test("the best of several answers is scored as one answer is", async () => {
  const references = [["The cat sat on the mat today."], ["No."], ["It rained all day long."]];
  const good = ["The cat sat on a mat today.", "No.", "It rained all day."];
  const alone = await scoreAnswers(good, references);
  const equal = good.map((answer) => [answer, answer, answer]);
  expect((await scoreOracle(equal, references)).bleu).not.toBeCloseTo(alone.bleu, 0);
  expect(await scoreBest(equal, references)).toEqual(alone);
  const scattered = good.map((answer, at) => ["?", "?", "?"].with(at, answer));
  expect(await scoreBest(scattered, references)).toMatchObject({
    bleu: alone.bleu,
    chrf: alone.chrf,
  });
});

test("Div-n is distinct n-grams over words, for each input", () => {
  const { div1, div2 } = diversityOf([
    ["a b c", "a b d"],
    ["", ""],
  ]);
  expect([div1, div2]).toEqual([4 / 6 / 2, 3 / 6 / 2]);
});

test("an exact match is with any reference, but for the spaces around it", async () => {
  const references = [["No", "Yes"], ["Yes"]];
  expect((await scoreAnswers([" Yes\n", "yes"], references)).exact_match).toBe(50);
});

test.each([
  [' {"a": [1, null]}', 100, 100],
  ['Here:\n```json\n{"a": 1}\n```\nEnjoy!', 100, 100],
  ["{'a': 1}", 0, 100],
  ['{"a": 1', 0, 0],
  ["", 0, 0],
  ["```python\nmatch x:\n    case [a, *_]:\n        print(f'{a!r}')\n```", 0, 100],
  ["def f(x):\nreturn x", 0, 0],
  ["def f(x):", 0, 0],
  ["try:\n    x = 1", 0, 0],
  ['x = r"open', 0, 0],
  ["print 'old'", 0, 0],
  ["It was cold.", 0, 0],
])("%j scores %d as JSON and %d as Python", async (answer, valid_json, valid_python) => {
  expect(await scoreAnswers([answer], [["x"]])).toMatchObject({ valid_json, valid_python });
});
