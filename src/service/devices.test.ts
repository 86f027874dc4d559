/** What a run keeps when its device changes, or fails. */
import { expect, test, vi } from "vitest";
import { DeviceLostError, OutOfMemoryError } from "../device/errors.ts";
import { memoryStorage } from "../storage/memory.ts";
import { expectClose } from "../testing/close.ts";
import { cpu, guardDevice, later, newCpu } from "../testing/device.ts";
import { gpu, newGpu } from "../testing/gpu.ts";
import { atStep, SHORT, trainIn } from "../testing/runs.ts";

guardDevice(gpu);
guardDevice(cpu);

const unbrokenOn = async (device) => (await trainIn(memoryStorage(), SHORT, { device })).last;

test.each([
  ["GPU", "CPU", gpu, cpu],
  ["CPU", "GPU", cpu, gpu],
])("a run that was stored on the %s resumes on the %s", async (_, __, first, second) => {
  const storage = memoryStorage();
  await trainIn(storage, SHORT, { device: first, cut: atStep(3) });
  const { from, last, messages } = await trainIn(storage, SHORT, { device: second });
  expect([from, messages]).toEqual([2, []]);
  expect(last.resumable.kernels).toBe(second.variant.shape);
  const whole = await unbrokenOn(first);
  expect(last.progress.step).toBe(whole.progress.step);
  for (const key of ["loss", "grad_norm"])
    expectClose(...[last, whole].map(({ metrics }) => metrics.map((line) => line[key])), 1e-4);
});

test("a run whose threads are stopped goes on from its last save", async () => {
  const [storage, doomed] = [memoryStorage(), await newCpu()];
  const cut = (event) => void (atStep(5)(event) && doomed.destroy());
  await expect(trainIn(storage, SHORT, { device: doomed, cut })).rejects.toThrow(DeviceLostError);
  const { from, last } = await trainIn(storage, SHORT, { device: cpu });
  expect([from, last]).toEqual([4, await unbrokenOn(cpu)]);
});

test("a failed allocation and a lost GPU each end the run, and cost no saved work", async () => {
  const storage = memoryStorage();
  const device = await newGpu();
  const { webgpu } = device;
  function refuseTheNextBuffer() {
    device.pool.trim();
    const create = webgpu.createBuffer.bind(webgpu);
    vi.spyOn(webgpu, "createBuffer").mockImplementationOnce((descriptor) => {
      const pop = webgpu.popErrorScope.bind(webgpu);
      vi.spyOn(webgpu, "popErrorScope").mockImplementationOnce(() =>
        pop().then(() => ({ message: "no memory" })),
      );
      return create({ ...descriptor, size: 16 });
    });
  }
  later(() => vi.restoreAllMocks());
  const starved = trainIn(storage, SHORT, {
    device,
    cut: (event) => void (atStep(3)(event) && refuseTheNextBuffer()),
  });
  await expect(starved).rejects.toThrow(OutOfMemoryError);
  await expect(device.finish()).rejects.toThrow(/ran out of memory.*gradient_checkpointing/);
  device.destroy();

  const doomed = await newGpu();
  const lost = trainIn(storage, SHORT, {
    device: doomed,
    cut: (event) => void (atStep(5)(event) && doomed.destroy()),
  });
  await expect(lost).rejects.toThrow(DeviceLostError);
  const { from, last } = await trainIn(storage, SHORT, { device: gpu });
  expect([from, last]).toEqual([4, await unbrokenOn(gpu)]);
});
