import { expect, test, vi } from "vitest";
import { device, guardDevice, later, newGpu } from "../../testing/device.ts";

guardDevice();

function lend(data) {
  const buffer = device.upload("test", data);
  later(() => buffer.release());
  return buffer;
}

const addInto = (output, left, right, quads) =>
  device.run({
    shader: "add",
    buffers: { left, right, output },
    params: { quads },
    threads: quads,
  });

test("a validation error fails the next read, and only that one", async () => {
  const buffer = lend(new Float32Array(4));
  addInto(buffer, buffer, buffer, 1);
  await expect(device.read(buffer)).rejects.toThrow(/WebGPU error/);
  expect((await device.read(buffer)).byteLength).toBe(16);
});

test("a write does not overtake work that was recorded before it", async () => {
  const [input, output] = [lend(Float32Array.of(1, 2, 3, 4)), lend(new Float32Array(4))];
  addInto(output, input, input, 1);
  device.write(input, new Float32Array(4));
  expect([...new Float32Array(await device.read(output))]).toEqual([2, 4, 6, 8]);
});

test("kernels compile side by side, while the work that needs them keeps its order", async () => {
  const fresh = await newGpu();
  later(() => fresh.destroy());
  const compile = vi.spyOn(fresh.device, "createComputePipelineAsync");
  const fractions = [];
  fresh.onCompiling = (fraction) => fractions.push(fraction);
  const values = Float32Array.of(1, 2, 3, 4);
  const [input, doubled, output] = [0, 1, 2].map(() => fresh.upload("test", values));
  fresh.run({
    shader: "add",
    buffers: { left: input, right: input, output: doubled },
    params: { quads: 1 },
    threads: 1,
  });
  fresh.write(input, values.fill(9));
  values.fill(7);
  const params = { rows: 1, quads: 1, first_quad: 0 };
  fresh.run({ shader: "repeat_row", buffers: { vector: input, output }, params, threads: 1 });
  expect(compile).toHaveBeenCalledTimes(2);
  const found = await fresh.readAll([doubled, output]);
  expect(found.flatMap((bytes) => [...new Float32Array(bytes)])).toEqual([2, 4, 6, 8, 9, 9, 9, 9]);
  expect(fractions).toEqual([0.5, 1]);
});

test("work of more than 65,535 workgroups is cut up and covered", async () => {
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

test("a buffer past the device's limit is refused with a remedy", () => {
  expect(() => device.allocate("logits", 2 ** 27 + 16)).toThrow(
    /"logits" needs .* 129 MiB.*max_length/,
  );
});

test("a lost device ends a wait with an explanation", async () => {
  const doomed = await newGpu();
  const buffer = doomed.upload("test", new Float32Array(4));
  doomed.destroy();
  await expect(doomed.read(buffer)).rejects.toThrow(/GPU stopped responding/);
});
