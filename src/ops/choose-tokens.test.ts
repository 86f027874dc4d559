import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { device } from "../testing/device.ts";
import { chooseFromLogits } from "../testing/given-logits.ts";
import { describeDevices } from "../testing/gpu.ts";
import {
  candidatesOf,
  chances,
  penalizeRepeats,
  pickToken,
} from "../testing/reference-sampling.ts";

const PLAIN = { repetition_penalty: 1, temperature: 1, top_k: 0, top_p: 1 };
const random = new Random("logits");
/** Three chunks, of which the last ends inside a quad. */
const WIDE = random.floats(4321, 6);
const SEEN = [4320, 2048, 2049, 2049, ...range(300).map(() => random.below(WIDE.length))];

const tokensFrom = async (logits, rule, questions) =>
  (await chooseFromLogits(device, logits, { ...PLAIN, ...rule }, questions)).map(
    ([{ token }]) => token,
  );

describeDevices("choosing tokens", () => {
  test.each([
    [{}, [1, 4, 2, 3]],
    [{ temperature: 0.5 }, [1, 16, 4, 9]],
    [{ temperature: 1e-50 }, [0, 1, 0, 0]],
    [{ top_k: 2 }, [0, 4, 0, 3]],
    [{ top_k: 9 }, [1, 4, 2, 3]],
    [{ top_p: 0.75 }, [0, 4, 2, 3]],
    [{ top_p: 0.01 }, [0, 1, 0, 0]],
    [{ top_p: 0 }, [0, 1, 0, 0]],
    // The nucleus is taken from what top-k leaves.
    [{ top_k: 3, top_p: 0.75 }, [0, 4, 0, 3]],
  ])("%o draws tokens at odds of %j", async (rule, odds) => {
    const logits = Float32Array.from([0.1, 0.4, 0.2, 0.3], Math.log);
    const expected = odds.flatMap((count, token) => new Array(count).fill(token));
    const questions = expected.map((_, at) => ({ seen: [], draw: (at + 0.5) / expected.length }));
    expect(await tokensFrom(logits, rule, questions)).toEqual(expected);
  });

  test.each([
    { temperature: 0, repetition_penalty: 1.5 },
    { temperature: 0.7, repetition_penalty: 0.6 },
    { top_k: 1000 },
    { top_p: 0.9, repetition_penalty: 1.3 },
    { top_k: 40, top_p: 0.5, temperature: 2 },
  ])("%o picks the reference's tokens from a wide vocabulary", async (given) => {
    const rule = { ...PLAIN, ...given };
    const questions = [1, -1, 0.5].map((gain, at) => ({
      gain,
      seen: SEEN.slice(at * 100),
      draw: random.next(),
    }));
    const expected = questions.map(({ gain, seen, draw }) =>
      pickToken(
        penalizeRepeats(
          WIDE.map((each) => gain * each),
          seen,
          rule.repetition_penalty,
        ),
        rule,
        draw,
      ),
    );
    expect(await tokensFrom(WIDE, rule, questions)).toEqual(expected);
  });

  test("tokens that are each too unlikely to change a sum in f32 keep their chances", async () => {
    const [count, odds] = [40_000, 5e-8];
    const logits = new Float32Array(1 + count).fill(Math.log(odds)).fill(0, 0, 1);
    const draw = (1 + (odds * count) / 2) / (1 + odds * count);
    const [token] = await tokensFrom(logits, {}, [{ seen: [], draw }]);
    expect(token / count).toBeCloseTo(0.5, 1);
  });

  test("the least and the greatest draw stay within the nucleus", async () => {
    const rule = { ...PLAIN, top_p: 0.3 };
    const found = await tokensFrom(
      WIDE,
      rule,
      [0, 1 - 2 ** -32].map((draw) => ({ seen: [], draw })),
    );
    expect(found.map((token) => chances(WIDE, rule)[token] > 0)).toEqual([true, true]);
  });

  test.each([
    { logits: WIDE, candidates: 70, repetition_penalty: 1.3 },
    { logits: WIDE.map(Math.round), candidates: 400, repetition_penalty: 1 },
    { logits: WIDE.slice(0, 5), candidates: 8, repetition_penalty: 1 },
  ])(
    "beams get the $candidates likeliest tokens, and of equals the first",
    async ({ logits, ...rule }) => {
      const [found] = await chooseFromLogits(device, logits, { ...PLAIN, ...rule }, [
        { seen: SEEN },
      ]);
      const expected = candidatesOf(logits, SEEN, rule);
      expect(found.map(({ token }) => token)).toEqual(expected.map(({ token }) => token));
      expectClose(...[found, expected].map((each) => each.map(({ score }) => score)));
    },
  );

  test("greedy decoding takes the first of equals, and penalizes a repeat once", async () => {
    const rule = { temperature: 0, repetition_penalty: 2 };
    const questions = [{ seen: [] }, { seen: [1, 1, 2] }, { seen: [0], gain: -1 }, { seen: [1] }];
    expect(await tokensFrom(Float32Array.of(2, 5, 5, 2.4), rule, questions)).toEqual([1, 1, 3, 2]);
  });

  test.each([{ temperature: 0 }, { top_p: 0.5 }, { candidates: 2 }])(
    "with %o, a logit that is not finite is reported",
    (rule) =>
      expect(tokensFrom(WIDE.with(3000, Number.NaN), rule, [{ seen: [] }])).rejects.toThrow(
        /not finite/,
      ),
  );
});
