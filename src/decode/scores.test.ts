import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { chances, highest, penalizeRepeats, pickToken } from "./scores.ts";
import { parseDecoding } from "./settings.ts";

const LOGITS = Float32Array.from([0.1, 0.4, 0.2, 0.3], Math.log);

test.each([
  [{ temperature: 1 }, [1, 4, 2, 3]],
  [{ temperature: 0.5 }, [1, 16, 4, 9]],
  [{ top_k: 2 }, [0, 4, 0, 3]],
  [{ top_k: 9 }, [1, 4, 2, 3]],
  [{ top_p: 0.75 }, [0, 4, 2, 3]],
  [{ top_p: 0.01 }, [0, 1, 0, 0]],
  [{ top_p: 0 }, [0, 1, 0, 0]],
  // The nucleus is taken from what top-k leaves.
  [{ top_k: 3, top_p: 0.75 }, [0, 4, 0, 3]],
])("%o draws tokens at odds of %j", (settings, odds) => {
  const sampling = parseDecoding(settings);
  const expected = odds.map((each) => each / odds.reduce((a, b) => a + b));
  expectClose(chances(LOGITS, sampling), expected);
  const random = new Random("draws");
  const shares = [0, 0, 0, 0];
  for (const _ of range(5000)) shares[pickToken(LOGITS, sampling, random)] += 1 / 5000;
  expectClose(shares, expected, 0.05);
});

test("a repeat is penalized once, whatever its sign", () => {
  expect([...penalizeRepeats(Float32Array.of(4, -4, 4), [0, 0, 1], 2)]).toEqual([2, -8, 4]);
});

test("of equal scores the first is the highest", () => {
  expect(highest(Float32Array.of(1, 3, 2, 3), 3)).toEqual([1, 3, 2]);
  expect(highest(Float32Array.of(1, 3), 5)).toEqual([1, 0]);
});

test("top_p 0 takes the token that greedy decoding takes, even of equals", () => {
  expect([...chances(Float32Array.of(1, 3, 3), parseDecoding({ top_p: 0 }))]).toEqual([0, 1, 0]);
});
