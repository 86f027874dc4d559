import { expect, test } from "vitest";
import { Dataset } from "../data/dataset.ts";
import { remapDataset } from "../data/import.ts";
import { splitDataset } from "../data/split.ts";
import { memoryFolder } from "../formats/folder.ts";
import { range } from "../numbers.ts";
import { readRun } from "../runs/run-folder.ts";
import { RunStore } from "../runs/run-store.ts";
import { guardDevice } from "../testing/device.ts";
import { collect, datasetOf, memoryStorage } from "../testing/memory.ts";
import { memoryHost } from "../testing/run-host.ts";
import { packRun, unpackRun } from "./archive.ts";
import { heldOutRows, UNKNOWN_DATA_WARNING } from "./run-data.ts";

guardDevice();

const ROWS = range(31).map((i) => ({
  prompt: `Q${i % 30}:`,
  completion: "yes",
  other: `${i % 30}!`,
}));
const OTHER_COLUMNS = { mapping: { prompt: "{other}", completion: ["{completion}"] } };
const linesOf = async (subset) =>
  (await collect(subset.rows())).map(({ line, example }) => [line, example]);
const fail = (message) => expect.unreachable(message);

async function finishedRun() {
  const host = await memoryHost({ rows: ROWS });
  const id = await host.start({ max_steps: 2, eval_fraction: 0.2 });
  await host.ended(id);
  const run = await readRun(memoryFolder("run", await host.store.folder(id, 2)));
  const truth = await linesOf((await splitDataset(host.dataset, 0.2, 42)).heldOut);
  return { host, id, run, truth };
}

test("after its dataset's columns are changed, a run keeps its held-out rows, resumes and travels", async () => {
  const { host, id, run, truth } = await finishedRun();
  const changed = await (await remapDataset(host.dataset, OTHER_COLUMNS)).with({
    dropDuplicates: true,
  });
  expect(await linesOf((await splitDataset(changed, 0.2, 42)).heldOut)).not.toEqual(truth);
  const stored = new Map(host.storage.entries);
  expect(await linesOf(await heldOutRows(run, changed, fail))).toEqual(truth);
  const ofVersion1 = { ...run, facts: { ...run.facts, data_reading: undefined } };
  expect(await linesOf(await heldOutRows(ofVersion1, changed, fail))).toEqual(truth);
  expect(host.storage.entries).toEqual(stored);

  await host.queue.continue(id, host.model, 1);
  expect(await host.ended(id)).toMatchObject({ status: "finished", checkpoints: [2, 3] });

  const elsewhere = memoryStorage();
  const { files } = await packRun(host.store, host.storage, id);
  await unpackRun(new RunStore(elsewhere), elsewhere, "mine.zip", files);
  const [brought] = await Dataset.list(elsewhere);
  expect(brought.identity).toBe(run.facts.data_identity);
  expect(await linesOf(await heldOutRows(run, brought, fail))).toEqual(truth);
});

test("a waiting run reads the columns that it was started with", async () => {
  const host = await memoryHost({ rows: ROWS });
  const chosen = await remapDataset(host.dataset, OTHER_COLUMNS);
  const id = await host.start({ max_steps: 1 });
  await host.queue.stop(id);
  await host.ended(id);
  await remapDataset(chosen, { mapping: { text: "{prompt}" } });
  await host.queue.resume(id, host.model);
  expect(await host.ended(id)).toMatchObject({
    status: "finished",
    dataset: { identity: chosen.identity },
  });
});

test("other data is never split and called held out", async () => {
  const { host, run } = await finishedRun();
  const other = await datasetOf(ROWS.toReversed());
  await expect(heldOutRows(run, other, fail)).rejects.toThrow("not known which they held out");

  const fromPython = { ...run, facts: { examples: run.facts.examples } };
  await expect(heldOutRows(fromPython, await datasetOf(ROWS.slice(5)), fail)).rejects.toThrow(
    "not known",
  );
  const warnings = [];
  await heldOutRows(fromPython, host.dataset, (message) => warnings.push(message));
  expect(warnings).toEqual([UNKNOWN_DATA_WARNING]);
});
