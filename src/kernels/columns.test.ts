import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { Pass } from "../ops/pass.ts";
import { device, segmentsOf, tensorOf, valuesOf } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { toRows } from "../testing/reference.ts";
import { placeColumns } from "./columns.ts";

const MANY = toRows(
  range(3 * 7).map((at) => at + 1),
  7,
);
const FEW = toRows(
  range(3 * 3).map((at) => -at - 1),
  3,
);

describeDevices("a few columns", () => {
  test.each([
    { places: [6, 0, 3], isListed: true },
    { places: [2, 3, 4], isListed: false },
  ])("take the places $places among many, and leave zeros when they go", ({ places, isListed }) =>
    Pass.run(device, segmentsOf([3]), {}, async (pass) => {
      const expected = (few) =>
        MANY.flatMap((row, at) =>
          row.map((value, column) =>
            places.includes(column) ? few(at, places.indexOf(column)) : value,
          ),
        );
      const given = isListed ? pass.arena.upload("places", Uint32Array.from(places)) : places[0];
      const [many, taken] = [tensorOf(pass, MANY.flat(), 7), pass.arena.tensor("taken", 3, 3)];
      placeColumns(pass, tensorOf(pass, FEW.flat(), 3), many, given);
      expect([...(await valuesOf(many))]).toEqual(expected((row, column) => FEW[row][column]));
      placeColumns(pass, taken, many, given, true);
      expect([...(await valuesOf(taken))]).toEqual(FEW.flat());
      expect([...(await valuesOf(many))]).toEqual(expected(() => 0));
    }),
  );
});
