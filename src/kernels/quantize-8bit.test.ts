import { expect, test } from "vitest";
import { byteLength } from "../formats/dtypes.ts";
import { Pass } from "../ops/pass.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { device, later, segmentsOf, valuesOf } from "../testing/device.ts";
import { describeVariants, rowVariants } from "../testing/gpu.ts";
import { referenceInt8 } from "../testing/reference-int8.ts";
import { encodeFloats } from "../testing/tiny-model.ts";
import { dequantize } from "./dequantize.ts";
import { releaseMatrix } from "./matrix.ts";
import { quantizeRows } from "./quantize-8bit.ts";

describeVariants(
  "8-bit quantization",
  () => {
    test.each([
      { rows: 21, columns: 531, type: "f32" },
      { rows: 300, columns: 40, type: "bf16" },
    ])("$rows x $columns of $type has bitsandbytes' codes", async ({ rows, columns, type }) => {
      const values = new Random(rows).floats(rows * columns, 0.1);
      for (let row = 0; row < rows; row++) {
        const own = values.subarray(row * columns, (row + 1) * columns);
        // Half of the peak is a tie.
        own.set([0.11 + row / 301, -(0.11 + row / 301) / 2], row % (columns - 1));
        // One row is zeros, and one is subnormal in f16.
        if (row < 2) own.set(own.map((value) => value * row * 1e-4));
      }
      const { bytes, exact } = encodeFloats(values, type);
      const cut = byteLength(type, 8 * columns);
      const pieces = [bytes.subarray(0, cut), bytes.subarray(cut)];
      const matrix = await quantizeRows(device, "test", { rows, columns, type, pieces });
      later(() => releaseMatrix(matrix));

      const expected = referenceInt8(exact, columns);
      const [codes, absmax] = await device.readAll([matrix.buffers.weights, matrix.buffers.absmax]);
      expect([...new Float32Array(absmax, 0, rows)]).toEqual(expected.absmax);
      expect(new Int8Array(codes, 0, rows * columns)).toEqual(expected.codes);
      const decoded = await Pass.run(device, segmentsOf([1]), {}, (pass) =>
        valuesOf(dequantize(pass, matrix)),
      );
      expectClose(decoded, expected.decoded, 1e-6);
    });
  },
  rowVariants,
);
