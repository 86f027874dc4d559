import { expect, test } from "vitest";
import { DYNAMIC_MAP, NF4_MAP } from "../formats/bitsandbytes.ts";
import { byteLength } from "../formats/dtypes.ts";
import { Pass } from "../ops/pass.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { device, later, matrixOf, segmentsOf, valuesOf } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { nf4RoundTrip, referenceNf4 } from "../testing/reference-nf4.ts";
import { encodeFloats } from "../testing/tiny-model.ts";
import { dequantize } from "./dequantize.ts";
import { releaseMatrix } from "./matrix.ts";
import { quantizeMatrix, TABLES_OFFSET_INDEX } from "./quantize.ts";

const dequantized = (matrix) =>
  Pass.run(device, segmentsOf([1]), {}, (pass) => valuesOf(dequantize(pass, matrix)));

async function codesOf(matrix) {
  const bytes = new Uint8Array(await device.read(matrix.buffers.weights));
  return [...bytes]
    .flatMap((byte) => [byte >> 4, byte & 15])
    .slice(0, matrix.rows * matrix.columns);
}

describeDevices("4-bit quantization", () => {
  test.each([
    { rows: 5, columns: 27, type: "f32", double: false },
    { rows: 5, columns: 27, type: "f16", double: true },
    { rows: 131, columns: 257, type: "bf16", double: true },
    { rows: 40, columns: 64, type: "f32", double: true },
  ])("$rows x $columns of $type, double: $double, has bitsandbytes' layout", async (given) => {
    const { rows, columns, type, double } = given;
    const random = new Random(rows).floats(rows * columns, 0.1);
    const values = random.map((value, index) => value * (1 + ((index >> 6) % 7))).fill(0, 64, 128);
    const { bytes, exact } = encodeFloats(values, type);
    const cut = byteLength(type, 256);
    const pieces = [bytes.subarray(0, cut), bytes.subarray(cut)].filter(({ length }) => length);
    const matrix = await quantizeMatrix(device, "test", { rows, columns, type, pieces }, double);
    later(() => releaseMatrix(matrix));

    const expected = referenceNf4(exact);
    const blocks = expected.absmax.length;
    expect(await codesOf(matrix)).toEqual(expected.codes);
    const absmax = await device.read(matrix.buffers.absmax);
    if (double) {
      expect([...new Uint8Array(absmax, 0, blocks)]).toEqual(expected.nested.codes);
      const tables = new Float32Array(await device.read(matrix.buffers.tables));
      const scales = [expected.offset, ...expected.nested.absmax];
      expectClose(tables.subarray(TABLES_OFFSET_INDEX).slice(0, scales.length), scales, 1e-6);
    } else {
      expect([...new Float32Array(absmax, 0, blocks)]).toEqual(expected.absmax);
    }
    expectClose(await dequantized(matrix), nf4RoundTrip(exact, double), 1e-6);
  });

  test("each level keeps its code, and a value on a midpoint goes down", async () => {
    const values = Float32Array.of(...NF4_MAP, NF4_MAP[8] / 2);
    const { matrix } = await matrixOf(values, 17, "nf4");
    expect(await codesOf(matrix)).toEqual([...NF4_MAP.keys(), 7]);
  });

  test("a matrix of zeros comes back as zeros", async () => {
    const { matrix } = await matrixOf(new Float32Array(200), 8, "nf4-double");
    expect((await dequantized(matrix)).every((value) => value === 0)).toBe(true);
  });
});

test("the 8-bit map has the entries that bitsandbytes' has", () => {
  expect(DYNAMIC_MAP).toHaveLength(256);
  const found = [0, 127, 128, 255].map((index) => DYNAMIC_MAP[index]);
  expect(found).toEqual([-0.99296875, 0, 5.5e-7, 1].map(Math.fround));
});
