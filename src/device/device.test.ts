/** What every device promises. */
import { expect, test } from "vitest";
import { addInto, floatsIn, lend } from "../testing/add-buffers.ts";
import { device, later } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { PART_ALIGNMENT, partOf, wholeOf } from "./pool.ts";

describeDevices("a device", () => {
  test("a write does not overtake work that was recorded before it", async () => {
    const [input, output] = [lend(Float32Array.of(1, 2, 3, 4)), lend(new Float32Array(4))];
    addInto(output, input, input, 1);
    device.write(input, new Float32Array(4));
    expect(await floatsIn(output)).toEqual([2, 4, 6, 8]);
  });

  test("writes, copies and reads keep their order, and the caller may change its data at once", async () => {
    const values = Float32Array.of(1, 2, 3, 4);
    const [source, target] = [lend(values), lend(new Float32Array(8))];
    values.fill(5);
    device.copy(source, target, 16);
    const early = device.readLater(target);
    device.write(source, values);
    device.copy(source, target, 4, 8);
    device.write(target, Float32Array.of(6), 8);
    expect(await floatsIn(target)).toEqual([0, 5, 6, 0, 1, 2, 3, 4]);
    expect([...new Float32Array(await early)]).toEqual([0, 0, 0, 0, 1, 2, 3, 4]);
  });

  test("a lasting buffer starts as zeros, and work still sees the one that was released for it", async () => {
    const output = lend(new Float32Array(1000));
    const old = device.upload("old", new Float32Array(1000).fill(7), "lasting");
    addInto(output, old, old, 250);
    old.release();
    for (const bytes of [2000, 6000]) {
      const fresh = device.allocate("fresh", bytes, "lasting");
      later(() => fresh.release());
      expect(new Set(await floatsIn(fresh))).toEqual(new Set([0]));
    }
    expect(new Set(await floatsIn(output))).toEqual(new Set([14]));
  });

  test("a kernel takes a part of a buffer, or of a part, as a buffer of its own", async () => {
    const step = PART_ALIGNMENT / 4;
    const whole = lend(new Float32Array(3 * step).map((_, at) => at));
    const rest = partOf(whole, PART_ALIGNMENT, 2 * PART_ALIGNMENT);
    const [last, output] = [partOf(rest, PART_ALIGNMENT, 16), lend(new Float32Array(4))];
    addInto(output, rest, last, 1);
    expect(await floatsIn(output)).toEqual([0, 2, 4, 6].map((value) => 3 * step + value));
    expect(wholeOf([rest, output])).toBeUndefined();
    addInto(output, wholeOf([rest, last]), whole, 1);
    expect(await floatsIn(output)).toEqual([0, 2, 4, 6]);
  });

  test("work of more than 65,535 workgroups is covered", async () => {
    const quads = 64 * 65_536 + 3;
    const input = lend(new Float32Array(4 * quads).fill(1));
    const output = lend(new Float32Array(4 * quads));
    addInto(output, input, input, quads);
    expect(new Float32Array(await device.read(output)).every((value) => value === 2)).toBe(true);
    later(() => device.pool.trim());
  });

  test("the pool names what is lent, and reuses what came back", () => {
    const first = device.allocate("wanted back", 77_000);
    expect(device.pool.lentLabels()).toContain("wanted back");
    first.release();
    expect(() => first.release()).toThrow(/twice/);
    const before = device.pool.allocatedBytes;
    device.allocate("again", 76_000).release();
    expect(device.pool.allocatedBytes).toBe(before);
  });
});
