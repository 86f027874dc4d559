import { expect, test } from "vitest";
import { Random } from "../random.ts";
import { device, matrixOf, valuesOf } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { toRows } from "../testing/reference.ts";
import { embed } from "./embedding.ts";
import { Pass } from "./pass.ts";

describeDevices("embedding", () => {
  test.each([
    ["f16", 27],
    ["bf16", 24],
    ["f32", 3],
  ])("embedding finds %s rows of %i in a table of several parts", async (format, width) => {
    const table = [];
    const rows = [];
    for (const size of [10, 10, 3]) {
      const values = new Random(rows.length).floats(size * width);
      const { matrix, exact } = await matrixOf(values, width, format);
      table.push({ firstToken: rows.length, matrix });
      rows.push(...toRows(exact, width));
    }
    const tokens = [22, 0, 9, 10, 10, 20, 19];
    const found = (options) =>
      Pass.run(device, [{ tokens, adapter: null }], {}, async (pass) => [
        ...(await valuesOf(embed(pass, table, options))),
      ]);
    expect(await found()).toEqual(tokens.flatMap((token) => rows[token]));
    const doubled = rows
      .slice(0, tokens.length)
      .flat()
      .map((value) => 2 * value);
    expect(await found({ by: "position", scale: 2 })).toEqual(doubled);
  });
});
