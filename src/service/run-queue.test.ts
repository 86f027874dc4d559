import { expect, test, vi } from "vitest";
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
    await host.store.write(id, { ...(await host.store.record(id)), ...left });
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

const standing = ({ status, recipe, plan, result, checkpoints }) => ({
  status,
  recipe,
  plan,
  result,
  checkpoints,
});

test("an extension that is cancelled, or fails, leaves the run as it stood", async () => {
  let cancels = false;
  const host = await memoryHost({
    onEvent: ({ activity }, id) => cancels && /^Loading/.test(activity) && host.queue.stop(id),
  });
  const id = await host.start({ eval_fraction: 0.2 });
  const finished = standing(await host.ended(id));
  expect(finished).toMatchObject({ status: "finished", result: { step: 4 } });

  cancels = true;
  await host.queue.continue(id, host.model, 6);
  expect(standing(await host.ended(id))).toEqual(finished);

  const find = () => Promise.reject(new Error("No network"));
  await host.queue.continue(id, { ...host.model, finder: () => ({ name: "tiny", find }) }, 6);
  const failed = await host.ended(id);
  expect(standing(failed)).toEqual(finished);
  expect(failed.failure).toEqual({ message: "No network", extraSteps: 6 });
});

test("an extension that is stopped midway keeps the finished weights, and can be extended itself", async () => {
  const host = await stoppingAt(9);
  const id = await host.start({ save_total_limit: 1 });
  await host.ended(id);
  await host.queue.continue(id, host.model, 6);
  expect(await host.ended(id)).toMatchObject({
    status: "stopped",
    checkpoints: [4, 9],
    finishedStep: 4,
  });
  await host.queue.continue(id, host.model, 3);
  expect(await host.ended(id)).toMatchObject({ status: "finished", plan: { totalSteps: 12 } });
});

/** Claims that wait in line, as Web Locks do, behind a tab that has the run until `letGo`. */
function claimsBehindAnotherTab() {
  const own = new Map();
  let letGo = () => {};
  let last = new Promise((resolve) => {
    letGo = resolve;
  });
  const take = (id) =>
    new Promise((taken) => {
      last = last.then(() => new Promise((release) => taken(!!own.set(id, release))));
    });
  function release(id) {
    own.get(id)?.();
    own.delete(id);
  }
  const claims = { take, release, requestHandover() {}, own: () => new Set(own.keys()) };
  return { claims, letGo };
}

test.each([
  ["resume", []],
  ["continue", [9]],
])("a second click on %s does not start the run again after Stop", async (action, more) => {
  const first = await stoppingAt(1);
  const id = await first.start();
  await first.ended(id);
  const { claims, letGo } = claimsBehindAnotherTab();
  const host = await stoppingAt(2, { storage: first.storage, claims });
  const clicks = [0, 1].map(() => host.queue[action](id, host.model, ...more));
  letGo();
  await Promise.all(clicks);
  expect(await host.ended(id)).toMatchObject({ status: "stopped", checkpoints: [1, 2] });
});

test("an extension that another tab takes over keeps its length", async () => {
  const host = await memoryHost();
  const id = await host.start();
  await host.ended(id);
  await host.queue.continue(id, host.model, 2);
  await host.queue.handOver(id);
  await host.ended(id);
  await host.queue.resume(id, host.model);
  expect(await host.ended(id)).toMatchObject({ status: "finished", plan: { totalSteps: 6 } });
});

test.each([
  ["a reload", true, ["finished", "finished", "finished"]],
  ["a crash", false, ["loading", "failed", "finished"]],
])("%s while a model loads strands no run of the queue", async (_, isSeen, statuses) => {
  const host = await memoryHost();
  const id = await host.start({ max_steps: 1 });
  const record = await host.ended(id);
  await host.store.remove(id);
  const left = { a: ["loading", "tiny"], b: ["queued", "tiny"], c: ["queued", "small"] };
  for (const [each, [status, name]] of Object.entries(left))
    await host.store.write(each, { ...record, status, model: { ...record.model, name } });
  await host.queue.recover(() => host.model, isSeen ? Object.keys(left) : []);
  const ended = await Promise.all(Object.keys(left).map(host.ended));
  expect(ended.map(({ status }) => status)).toEqual(statuses);
});

test("a click that comes while a new tab looks for interrupted runs is not lost", async () => {
  const first = await stoppingAt(1);
  const id = await first.start();
  const stopped = await first.ended(id);
  await first.store.write(id, { ...stopped, status: "training" });
  const { claims, letGo } = claimsBehindAnotherTab();
  const take = vi.spyOn(claims, "take");
  claims.requestHandover = () => first.store.write(id, stopped).then(letGo);
  const host = await memoryHost({ storage: first.storage, claims });
  void host.queue.recover(() => host.model);
  await expect.poll(() => take).toHaveBeenCalled();
  await host.queue.resume(id, host.model);
  expect(await host.ended(id)).toMatchObject({ status: "finished" });
});
