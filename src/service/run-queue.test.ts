import { expect, test } from "vitest";
import { Dataset } from "../data/dataset.ts";
import { memoryFolder } from "../formats/folder.ts";
import { START_KEY } from "../runs/run-store.ts";
import { guardDevice } from "../testing/device.ts";
import { memoryStorage } from "../testing/memory.ts";
import { memoryHost } from "../testing/run-host.ts";
import { deleteDataset, deleteRun, runsOnDataset } from "./stored-runs.ts";

guardDevice();

const stepsOf = async ({ store }, id) => (await store.curves(id)).training.map(({ step }) => step);

function stoppingAt(step, options = {}) {
  const host = memoryHost({
    ...options,
    async onEvent(event, id) {
      if (event.type !== "step" || event.step !== step) return;
      options.onStop?.();
      (await host).queue.stop(id);
    },
  });
  return host;
}

test("a run is started, stopped, resumed and continued", async () => {
  const host = await stoppingAt(3);
  const id = await host.start();
  expect(await host.ended(id)).toMatchObject({ status: "stopped", checkpoints: [2, 3] });
  await host.queue.resume(id, host.model);
  expect(await host.ended(id)).toMatchObject({ status: "finished", plan: { totalSteps: 4 } });
  await host.queue.continue(id, host.model, 2);
  expect(await host.ended(id)).toMatchObject({ status: "finished", plan: { totalSteps: 6 } });
  expect(await stepsOf(host, id)).toEqual([1, 2, 3, 4, 5, 6]);
});

test("a save that fails on Stop is a failure, and a Stop before training is not", async () => {
  const disk = memoryStorage();
  let broken = false;
  const set = (key, value) =>
    broken && key.includes("checkpoints")
      ? Promise.reject(new Error("No disk"))
      : disk.set(key, value);
  function onStop() {
    broken = true;
  }
  const host = await stoppingAt(3, { storage: { ...disk, set }, onStop });
  expect(await host.ended(await host.start())).toMatchObject({
    status: "failed",
    failure: { message: expect.stringMatching(/last steps could not be saved.*No disk/) },
    checkpoints: [2],
  });
  const id = await host.start();
  await host.queue.stop(id);
  expect(await host.ended(id)).toMatchObject({ status: "stopped", checkpoints: [] });
});

test("what a closed tab left goes on, unless it died loading or has been tried too often", async () => {
  const host = await stoppingAt(2);
  const id = await host.start();
  await host.ended(id);
  for (const [left, status] of [
    [{ status: "loading" }, "loading"],
    [{ status: "training", restarts: 2 }, "training"],
    [{ status: "training", restarts: 1 }, "finished"],
  ]) {
    await host.store.update(id, () => left);
    await host.queue.recover(() => host.model);
    expect(await host.ended(id)).toMatchObject({ status });
  }
});

test("a run and its dataset cannot be deleted while it is under way", async () => {
  const host = await memoryHost();
  const { id: datasetId } = host.dataset.manifest;
  const id = await host.start();
  await expect(deleteDataset(host, datasetId)).rejects.toThrow(/Mine is under way.*Stop the run/);
  await expect(deleteRun(host, id)).rejects.toThrow("under way");
  expect(await host.ended(id)).toMatchObject({ status: "finished" });
  expect(await runsOnDataset(host, datasetId)).toMatchObject([{ id }]);
  await deleteDataset(host, datasetId);
  await deleteRun(host, id);
  expect(await Dataset.list(host.storage)).toEqual([]);
  expect(host.storage.entries.size).toBe(0);
});

test("a run whose checkpoints or starting adapters are damaged fails, and does not start afresh", async () => {
  const host = await memoryHost();
  const id = await host.start();
  await host.ended(id);
  const files = await host.store.folder(id, 4);
  const start = { ...memoryFolder("start", files), paths: Object.keys(files) };

  const { entries } = host.storage;
  for (const step of [2, 4]) entries.delete(`runs/${id}/checkpoints/${step}/optimizer.safetensors`);
  const weights = () => [...entries].filter(([key]) => key.includes("checkpoints"));
  const before = weights();
  await host.queue.continue(id, host.model, 2);
  expect((await host.ended(id)).failure).toMatchObject({
    final: true,
    message: expect.stringContaining("nothing was changed"),
  });
  expect(weights()).toEqual(before);
  expect(await host.store.folder(id, 4)).toEqual(files);

  const next = await host.start({}, { start });
  await host.queue.stop(next);
  await host.ended(next);
  entries.set(`runs/${next}/${START_KEY}`, new Uint8Array(9));
  await host.queue.resume(next, host.model);
  expect((await host.ended(next)).failure.message).toContain("starts from are damaged");
});
