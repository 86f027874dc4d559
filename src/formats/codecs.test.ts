import fc from "fast-check";
import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { nf4RoundTrip } from "../testing/reference-nf4.ts";
import { readVector } from "../testing/vectors.ts";
import { NF4_MAP } from "./bitsandbytes.ts";
import { decodeFourBit, encodeNf4, nestScales } from "./bitsandbytes-codec.ts";
import { halfToNumber, numberToHalf } from "./dtypes.ts";
import { decodeValues } from "./ggml-decode.ts";
import { encodeValues } from "./ggml-encode.ts";

const blocks = await (await readVector("ggml-blocks")).tensors("expected.safetensors");

test.each(["q8_0", "q4_0", "q4_1", "q5_0", "q5_1", "q4_k", "q5_k", "q6_k"])(
  "%s decodes on the CPU as in the gguf package",
  (type) => {
    expectClose(decodeValues(blocks[type], type), blocks[`${type}.decoded`], 1e-7);
  },
);

test("a float rounds to the nearest half, and a tie to the even one", () => {
  const wrong = range(0x7bff).filter((bits) => {
    const middle = (halfToNumber(bits) + halfToNumber(bits + 1)) / 2;
    const rounded = [1 - 1e-6, 1, 1 + 1e-6].map((factor) => numberToHalf(middle * factor));
    return String(rounded) !== String([bits, bits + (bits & 1), bits + 1]);
  });
  expect(wrong).toEqual([]);
  expect([-2, 1e6, 1e-30].map(numberToHalf)).toEqual([0xc000, 0x7c00, 0]);
});

test.each([
  ["bf16", 2 ** -8],
  ["q8_0", 1 / 200],
  ["q6_k", 1 / 20],
  ["q5_0", 1 / 10],
  ["q4_k", 1 / 6],
])("%s stays within a step of any block: zeros, constants, one sign, outliers", (type, step) => {
  const shapes = [
    () => 0,
    () => 1,
    () => -1,
    (x) => x,
    Math.abs,
    (x) => -Math.abs(x),
    (x) => x ** 15,
  ];
  fc.assert(
    fc.property(
      fc.nat(),
      fc.array(fc.constantFrom(...shapes), { minLength: 8, maxLength: 8 }),
      (seed, groups) => {
        const values = new Random(seed).floats(256).map((x, at) => groups[at >> 5](x));
        const read = decodeValues(encodeValues(values, type), type);
        expect(Math.max(...values.map((value, at) => Math.abs(value - read[at])))).toBeLessThan(
          step,
        );
      },
    ),
    { seed: 1 },
  );
});

test("NF4 on the CPU has a partial block and a block of zeros, as the reference does", () => {
  const values = new Random(3).floats(5 * 27).fill(0, 64, 128);
  const { packed, absmax } = encodeNf4(values);
  const nested = nestScales(absmax);
  const read = decodeFourBit(
    { codes: packed, map: NF4_MAP, absmax: nested.codes, nested },
    values.length,
  );
  expectClose(read, nf4RoundTrip(values, true), 1e-6);
});
