import { describe, test } from "vitest";
import { Random } from "../random.ts";
import { checkDecoding } from "../testing/check-decoding.ts";
import { checkOp } from "../testing/check-op.ts";
import { describeDevices } from "../testing/gpu.ts";
import { bySegment, convolution, toRows } from "../testing/reference.ts";
import { convolve } from "./convolution.ts";

describeDevices("convolution", () => {
  describe.each([
    { taps: 3, channels: 12, hasBias: true },
    { taps: 4, channels: 8 },
    { taps: 7, channels: 4 },
  ])("a convolution with %o", ({ taps, channels, hasBias }) => {
    const random = new Random("convolution");
    const weight = random.floats(channels * taps);
    const bias = hasBias ? random.floats(channels) : undefined;
    const op = (pass, x) =>
      convolve(pass, x, {
        name: "layer",
        taps,
        weight: pass.arena.upload("weight", weight),
        bias: bias && pass.arena.upload("bias", bias),
      });
    const reference = (x) => convolution(x, toRows(weight, taps), bias);

    test("never crosses a segment", () => {
      const lengths = [9, 1, 2, 20];
      return checkOp({
        lengths,
        widths: [channels],
        op,
        reference: (x) => bySegment(lengths, [x], reference),
      });
    });

    test("decodes from states that fork", () =>
      checkDecoding({ token: () => [[...random.floats(channels)]], op, reference }));
  });
});
