import { expect, test, vi } from "vitest";
import { DryDevice } from "../../device/dry/dry-device.ts";
import { bytesFile, memoryFolder } from "../../formats/folder.ts";
import { Cache } from "../../storage/cache.ts";
import { memoryStorage } from "../../storage/memory.ts";
import { device, disposeLater, guardDevice } from "../../testing/device.ts";
import { tinyLlama } from "../../testing/tiny-model.ts";
import { describeModel } from "../model.ts";
import { readMatrix } from "./read-matrix.ts";

guardDevice();

test("int8 comes back from the cache as it was made, whatever double_quant says", async () => {
  const cache = new Cache(memoryStorage(), expect.unreachable);
  const { files } = tinyLlama();
  const loads = [];
  for (const double_quant of [true, false]) {
    const folder = { ...memoryFolder("tiny", double_quant ? files : {}), cacheKey: "tiny" };
    const base = await describeModel(folder, cache);
    const model = disposeLater(await base.load(device, { quantization: "int8", double_quant }));
    const { format, buffers } = model.weightOf("model.layers.1.self_attn.k_proj");
    const contents = await device.readAll([buffers.weights, buffers.absmax]);
    loads.push({ format, contents: contents.map((each) => new Uint8Array(each)) });
  }
  expect(loads[0].format).toBe("int8");
  expect(loads[1]).toEqual(loads[0]);
});

test("a large matrix of an odd width goes to 8 bits in pieces of whole rows", async () => {
  const [rows, columns] = [4100, 1027];
  const dry = new DryDevice();
  const run = vi.spyOn(dry, "run");
  const planned = { tensor: "wide", role: "linear", shape: [rows, columns], firstRow: 0, rows };
  const file = bytesFile("weights", new Uint8Array(2 * rows * columns));
  await readMatrix(dry, planned, { file, start: 0, type: "bf16" }, { quantization: "int8" });
  const pieces = run.mock.calls.flatMap(([{ defines, params }]) => (defines.PEAKS ? [params] : []));
  expect(pieces).toEqual([
    { first_row: 0, rows: 4088, columns },
    { first_row: 4088, rows: 12, columns },
  ]);
});
