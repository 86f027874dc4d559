import { expect, test, vi } from "vitest";
import { DryDevice } from "../device/dry/dry-device.ts";
import { BLOCK_BYTES } from "../kernels/adamw.ts";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { device } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { optimizerOver } from "../testing/optimizer.ts";
import { PagedMoments } from "./paged-moments.ts";

/** Four pages, which cut a factor within each hypothesis, and small factors with f32 moments. */
const MODULES = [
  { name: "wide", inputs: 9001, outputs: 5 },
  { name: "tall", inputs: 3, outputs: 5003 },
];
const LORA = { r: 15, lora_alpha: 15, use_rslora: false };
const TOTAL = 2 * 15 * (9001 + 5 + 3 + 5003);

function setUp(optim, start = new Random("start").floats(TOTAL, 0.05)) {
  return optimizerOver(MODULES, LORA, 2, start, { optim, weight_decay: 0.1, max_grad_norm: 1 });
}

const areSame = (a, b) => a.length === b.length && a.every((value, at) => value === b[at]);

describeDevices("paging", () => {
  test("paged AdamW has the bits of the resident one, and goes on from its state", async () => {
    const gradients = range(3).map((step) => new Random(step).floats(TOTAL));
    const [resident, paged] = [setUp("adamw_8bit"), setUp("paged_adamw_8bit")];
    for (const { give, step, optimizer } of [resident, paged]) {
      await give(gradients[0]);
      await step(0.01);
      if (optimizer === resident.optimizer) continue;
      // Neither of these may leave a trace.
      await give(gradients[2].with(5000, Number.NaN));
      expect(await step(0.01)).toBeNaN();
      await give(gradients[2]);
      optimizer.discardGradients();
      expect((await paged.read("gradients")).every((value) => value === 0)).toBe(true);
    }
    const resumed = setUp("paged_adamw_8bit", Float32Array.from(await resident.read("values")));
    resumed.optimizer.restore(await resident.optimizer.read());

    const ends = [];
    for (const { give, step, read, optimizer } of [resident, paged, resumed]) {
      await give(gradients[1]);
      ends.push({
        norm: await step(0.01),
        values: await read("values"),
        ...(await optimizer.read()),
      });
    }
    const [expected, ...others] = ends;
    for (const { norm, values, updates, moments } of others) {
      expect([norm, updates]).toEqual([expected.norm, 2]);
      expect(areSame(values, expected.values)).toBe(true);
      expect(expected.moments.map((own, at) => areSame(own, moments[at]))).not.toContain(false);
    }
  });

  test("a step takes no more of the device than was reserved, and reads once for each page", async () => {
    device.pool.trim();
    const { step } = setUp("paged_adamw_8bit");
    const reserved = device.pool.allocatedBytes;
    const read = vi.spyOn(device, "read");
    await step(0.01);
    expect(read).toHaveBeenCalledTimes(4);
    read.mockRestore();
    // The norm comes back in a mailbox of its own.
    expect(device.pool.allocatedBytes - reserved).toBeLessThanOrEqual(2 ** 18);
  });
});

test("the moments of 500 million values take three pages of the device", () => {
  const dry = new DryDevice();
  const before = dry.pool.peakBytes;
  const blocks = 2 ** 12;
  new PagedMoments(dry, new Array(477).fill({ blocks, bytes: blocks * BLOCK_BYTES }));
  expect((dry.pool.peakBytes - before) / 2 ** 20).toBeCloseTo(96, 1);
});
