import { expect, test, vi } from "vitest";
import { addInto, lend } from "../../testing/add-buffers.ts";
import { device, guardDevice, later } from "../../testing/device.ts";
import { gpu, newGpu } from "../../testing/gpu.ts";

guardDevice(gpu);

test("a validation error fails the next read, and only that one", async () => {
  const buffer = lend(new Float32Array(4));
  device.copy(buffer, buffer);
  await expect(device.read(buffer)).rejects.toThrow(/WebGPU error/);
  expect((await device.read(buffer)).byteLength).toBe(16);
});

test("kernels compile side by side, while the work that needs them keeps its order", async () => {
  const fresh = await newGpu();
  later(() => fresh.destroy());
  const compile = vi.spyOn(fresh.webgpu, "createComputePipelineAsync");
  const fractions = [];
  fresh.onCompiling = (fraction) => fractions.push(fraction);
  const values = Float32Array.of(1, 2, 3, 4);
  const [input, doubled, output] = [0, 1, 2].map(() => fresh.upload("test", values));
  addInto(doubled, input, input, 1, fresh);
  fresh.write(input, values.fill(9));
  values.fill(7);
  const params = { rows: 1, quads: 1, first_quad: 0 };
  fresh.run({ shader: "repeat_row", buffers: { vector: input, output }, params, threads: 1 });
  expect(compile).toHaveBeenCalledTimes(2);
  const found = await fresh.readAll([doubled, output]);
  expect(found.flatMap((bytes) => [...new Float32Array(bytes)])).toEqual([2, 4, 6, 8, 9, 9, 9, 9]);
  expect(fractions).toEqual([0.5, 1]);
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
