import { test } from "vitest";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { backwardFrom, device, tensorOf, valuesOf } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { toRows } from "../testing/reference.ts";
import { withMediaRows } from "./media-rows.ts";
import { Pass } from "./pass.ts";

describeDevices("media rows", () => {
  test("a file's rows take the place of their tokens', which get no gradient", () => {
    const [width, length, random] = [7, 150, new Random("media rows")];
    // More than one slice, with gaps, and with some before and after the segment.
    const positions = range(170).filter((position) => position % 11 !== 0);
    const features = random.floats(positions.length * width);
    const segments = [
      { tokens: range(3), adapter: null },
      { tokens: range(length), past: 5, adapter: null, encoded: [{ positions, features }] },
    ];
    const [tokens, upstream] = [0, 1].map(() => random.floats((3 + length) * width));
    const replaced = (values, rowAt) =>
      toRows(values, width).flatMap((own, row) => {
        const at = row < 3 ? -1 : positions.indexOf(row - 3 + 5);
        return at < 0 ? own : rowAt(at);
      });
    return Pass.run(device, segments, { recording: true }, async (pass) => {
      const embedded = tensorOf(pass, tokens, width);
      const output = withMediaRows(pass, embedded, { inputs: width, project: (_, rows) => rows });
      const rows = toRows(features, width);
      expectClose(
        await valuesOf(output),
        replaced(tokens, (at) => rows[at]),
        0,
      );
      const gradient = backwardFrom(pass, [output], [upstream]).take(embedded);
      expectClose(
        await valuesOf(gradient),
        replaced(upstream, () => new Array(width).fill(0)),
        0,
      );
    });
  });
});
