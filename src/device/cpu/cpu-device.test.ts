/** What is the CPU's own. ../device.test.ts has what every device promises. */
import { beforeEach, describe, expect, test } from "vitest";
import { addInto } from "../../testing/add-buffers.ts";
import { newCpu } from "../../testing/device.ts";
import { DeviceLostError, OutOfMemoryError } from "../errors.ts";

const GIB = 2 ** 30;

describe.each([1, 2])("the CPU with %i threads", (threads) => {
  let device = null;
  beforeEach(async () => {
    device = await newCpu({ threads });
    // All work then looks long enough to share.
    device.rates = { ...device.rates, bytes: 1 };
    return () => device.destroy();
  });

  const filled = (quads, value) => device.upload("test", new Float32Array(4 * quads).fill(value));
  const distinctIn = async (buffer) => [...new Set(new Float32Array(await device.read(buffer)))];

  test("each dispatch sees the one before, over many batches and while the memory grows", async () => {
    const quads = 1000;
    const one = filled(quads, 1);
    let total = filled(quads, 0);
    for (let count = 0; count < 300; count++) {
      device.allocate("ballast", 2 ** 18, "lasting");
      const next = device.allocate("total", 16 * quads);
      addInto(next, total, one, quads, device);
      total = next;
    }
    expect(await distinctIn(total)).toEqual([300]);
  });

  test("an index out of range fails the next wait, and only that one", async () => {
    const [long, short, output] = [filled(1000, 1), filled(999, 1), filled(1000, 0)];
    addInto(output, long, short, 1000, device);
    await expect(device.read(output)).rejects.toThrow(/CPU error/);
    addInto(short, long, long, 1000, device);
    await expect(device.finish()).rejects.toThrow(/CPU error/);
    addInto(output, long, long, 1000, device);
    expect(await distinctIn(output)).toEqual([2]);
  });

  test("a write past a buffer's end is refused", () => {
    expect(() => device.write(filled(1, 0), new Float32Array(4), 4)).toThrow(/past its buffer/);
  });

  test("more than 4 GiB is refused with a remedy, and spoils no other work", async () => {
    const kept = filled(1, 3);
    const large = [0, 1, 2].map(() => device.allocate("large", GIB, "lasting"));
    expect([await device.hasRoomFor(GIB / 2), await device.hasRoomFor(GIB)]).toEqual([true, false]);
    const fourth = () => device.allocate("large", GIB, "lasting");
    expect(fourth).toThrow(OutOfMemoryError);
    expect(fourth).toThrow(/4 GB.*gradient_checkpointing/);
    for (const buffer of large) buffer.release();
    expect(await device.hasRoomFor(3 * GIB)).toBe(true);
    expect(await distinctIn(kept)).toEqual([3]);
  });

  test("buffers past 2 GiB, where an address has its sign bit set, work like any other", async () => {
    device.allocate("ballast", 2 * GIB, "lasting");
    const [input, doubled, copied] = [filled(1000, 2), filled(1000, 0), filled(1000, 0)];
    addInto(doubled, input, input, 1000, device);
    device.copy(doubled, copied);
    expect(await distinctIn(copied)).toEqual([4]);
  });

  test("closing it ends the waits that are under way, and all later ones", async () => {
    const buffer = filled(1, 0);
    const waits = [device.read(buffer), device.finish()];
    device.destroy();
    waits.push(device.read(buffer));
    for (const { reason } of await Promise.allSettled(waits)) {
      expect(reason).toBeInstanceOf(DeviceLostError);
      expect(reason.message).toMatch(/threads stopped.*closed/);
    }
  });

  test("a profile counts each kernel's dispatches", async () => {
    const [input, output] = [filled(8, 1), filled(8, 0)];
    addInto(output, input, input, 8, device);
    const times = await device.profile(async () => {
      for (const quads of [4, 8]) addInto(output, input, input, quads, device);
    });
    expect(times).toEqual([{ kernel: "add", dispatches: 2, milliseconds: expect.any(Number) }]);
  });
});

test("a thread whose script does not load ends the first wait with an explanation", async () => {
  const thread = { postMessage() {}, terminate() {} };
  const waiting = (await newCpu({ startThread: () => thread })).finish();
  thread.onerror({ message: "" });
  await expect(waiting).rejects.toThrow(/threads stopped \(its script did not load\)/);
});
