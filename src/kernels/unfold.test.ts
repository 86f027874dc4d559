import { test } from "vitest";
import { range } from "../numbers.ts";
import { Pass } from "../ops/pass.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { device, segmentsOf, tensorOf, valuesOf } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { toRows } from "../testing/reference.ts";
import { unfoldRows } from "./unfold.ts";

describeDevices("unfolding", () => {
  test.each([
    { length: 37, channels: 7, taps: 3, stride: 1, rows: 37 },
    { length: 37, channels: 12, taps: 3, stride: 2, rows: 19 },
    { length: 9, channels: 1, taps: 5, stride: 3, rows: 2 },
  ])(
    "each row becomes its window, with zeros past the ends: %j",
    ({ length, channels, ...shape }) => {
      const values = new Random(length, channels).floats(length * channels);
      const zeros = range((shape.taps - 1) / 2).map(() => new Array(channels).fill(0));
      const padded = [...zeros, ...toRows(values, channels), ...zeros];
      const expected = range(shape.rows).flatMap((row) => {
        const window = padded.slice(row * shape.stride).slice(0, shape.taps);
        return range(channels).flatMap((channel) => window.map((each) => each[channel]));
      });
      return Pass.run(device, segmentsOf([length]), {}, async (pass) => {
        const unfolded = unfoldRows(pass, tensorOf(pass, values, channels), shape);
        expectClose(await valuesOf(unfolded), expected, 0);
      });
    },
  );
});
