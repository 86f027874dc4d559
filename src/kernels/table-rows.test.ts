import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { Pass } from "../ops/pass.ts";
import { device, segmentsOf, tensorOf, valuesOf } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { toRows } from "../testing/reference.ts";
import { runTableRows } from "./table-rows.ts";

/** Four columns, which are the row's value times 1 to 4. */
const rowsOf = (values) => values.map((value) => range(4).map((at) => value * (at + 1)));

describeDevices("the rows of trained tables", () => {
  test("go to the rows that use them, whose gradients add up", () =>
    Pass.run(device, segmentsOf([5]), {}, async (pass) => {
      const tensor = (values) => tensorOf(pass, rowsOf(values).flat(), 4);
      const read = async (each) => toRows(await valuesOf(each), 4);
      const [tables, gradients] = [
        [[10, 20, 30], [40]],
        [[1, 1, 1], [1]],
      ].map((both) => both.map(tensor));
      const uses = [
        [
          { own: 2, rows: [0, 4] },
          { own: 0, rows: [3] },
        ],
        [{ own: 0, rows: [1] }],
      ];
      const byWeight = new Map(
        tables.map(({ buffer }, at) => [
          { matrix: { buffers: { weights: buffer } }, gradient: gradients[at].buffer },
          uses[at],
        ]),
      );
      const [embedded, upstream] = [tensor([1, 2, 3, 4, 5]), tensor([1, 2, 4, 8, 16])];
      runTableRows(pass, embedded, byWeight, 2, false);
      expect(await read(embedded)).toEqual(rowsOf([60, 80, 3, 20, 60]));
      runTableRows(pass, upstream, byWeight, 2, true);
      expect(await Promise.all(gradients.map(read))).toEqual([rowsOf([17, 1, 35]), rowsOf([5])]);
    }));
});
