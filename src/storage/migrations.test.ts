/** The fixtures are what a release stored. They are never made again: add a new version's beside them. */

import { readFileSync } from "node:fs";
import { unzipSync } from "fflate";
import { sha256 } from "hash-wasm";
import { describe, expect, test } from "vitest";
import { Dataset } from "../data/dataset.ts";
import { mediaOf } from "../data/example.ts";
import { remapDataset } from "../data/import.ts";
import { jsonBytes, memoryFolder } from "../formats/folder.ts";
import { readRun } from "../runs/run-folder.ts";
import { RunStore } from "../runs/run-store.ts";
import { packRun, unpackRun } from "../service/archive.ts";
import { storedPieces } from "../service/questions/stored-pairs.ts";
import { asTrainedOn } from "../service/run-data.ts";
import { readSettings } from "../studio/stores/kept-settings.ts";
import { expectClose } from "../testing/close.ts";
import { examplesIn } from "../testing/data-files.ts";
import { guardDevice } from "../testing/device.ts";
import { collect } from "../testing/memory.ts";
import { flatten } from "../testing/optimizer.ts";
import { trainIn } from "../testing/runs.ts";
import { pairs } from "../testing/training.ts";
import { memoryStorage } from "./memory.ts";
import { migrate, NewerFormatError } from "./migrations.ts";

guardDevice();

const fixture = (name) => readFileSync(new URL(`fixtures/version-1/${name}`, import.meta.url));
const fail = (error) => expect.unreachable(error.message);
const edited = (bytes, change) => jsonBytes({ ...JSON.parse(Buffer.from(bytes)), ...change });

function stored() {
  const storage = memoryStorage(new Map(Object.entries(unzipSync(fixture("storage.zip")))));
  return { storage, store: new RunStore(storage) };
}

test("steps apply in order, from the stored version on", () => {
  const steps = [({ a }) => ({ b: a + 1 }), ({ b }) => ({ c: 10 * b })];
  expect(migrate("run", { format_version: 1, a: 1 }, steps)).toEqual({ c: 20 });
  expect(migrate("run", { format_version: 2, b: 1 }, steps)).toEqual({ c: 10 });
  expect(migrate("run", { format_version: 3, c: 1 }, steps)).toEqual({ c: 1 });
  expect(() => migrate("run", { format_version: 4 }, steps)).toThrow(NewerFormatError);
  expect(() => migrate("run", { format_version: "1" })).toThrow("no format version");
});

describe("version 1", () => {
  test("its evaluation keeps every score", () => {
    const { format_version, ...report } = JSON.parse(fixture("evaluation.json"));
    expect(format_version).toBe(1);
    expect(migrate("evaluation", { format_version, ...report })).toEqual(report);
  });

  test("its settings, dataset, run and run folder open whole", async () => {
    expect(readSettings(fixture("settings.json"))).toMatchObject({
      hubId: "tests/tiny",
      typed: { r: "4" },
    });
    const { storage, store } = stored();
    const [dataset] = await Dataset.list(storage);
    expect((await collect(dataset.rows())).map(({ example }) => example)).toEqual(pairs(10));
    expect(await store.list(fail)).toMatchObject([
      { name: "Run 1", checkpoints: [2, 4], resumable: true, samples: [{ answers: ["a", "b"] }] },
    ]);
    const run = await readRun(memoryFolder("run", await store.folder("first", 4)));
    expect(run).toMatchObject({
      names: ["Yes", "No"],
      settings: { r: 3 },
      recipe: { max_steps: 6 },
    });
  });

  test.each([
    [{ wta_params_epsilon: "0.1" }, "relaxed-wta"],
    [{ wta_params_epsilon: "0.1", wta_training_mode: "wta" }, "wta"],
    [{ wta_params_epsilon: " ", r: "4" }, undefined],
  ])("its form %j has the mode %s", (typed, wta_training_mode) => {
    const kept = { ...JSON.parse(fixture("settings.json")), typed };
    expect(readSettings(JSON.stringify(kept)).typed).toEqual({ ...typed, wta_training_mode });
  });

  test("a dataset that it misread keeps its examples, for its runs, until it is read again", async () => {
    const { "expected.json": expected, ...entries } = unzipSync(fixture("misread-dataset.zip"));
    const { identity, examples } = JSON.parse(Buffer.from(expected));
    const [dataset] = await Dataset.list(memoryStorage(new Map(Object.entries(entries))));
    expect([dataset.identity, await examplesIn(dataset)]).toEqual([identity, examples]);
    const today = await remapDataset(dataset, {});
    expect(await examplesIn(today)).not.toEqual(examples);
    expect(await examplesIn(asTrainedOn(today, { identity }))).toEqual(examples);
  });

  test("its checkpoint goes on as an unbroken run does today", async () => {
    const { store } = stored();
    const { recipe } = await store.record("first");
    const resumed = await trainIn(store.storageOf("first"), recipe);
    const whole = await trainIn(memoryStorage(), recipe);
    expect(resumed.from).toBe(4);
    const weights = async ({ last }) =>
      flatten((await readRun(memoryFolder("run", last.files))).hypotheses);
    expectClose(await weights(resumed), await weights(whole), 1e-4);
    expect(resumed.last.metrics.map(({ step }) => step)).toEqual([0, 1, 2, 2, 3, 4, 4, 5, 6, 6]);
  });
});

test.each([2, 3])("a dataset of version %i keeps its examples and its files", async (version) => {
  const zip = readFileSync(new URL(`fixtures/dataset-${version}.zip`, import.meta.url));
  const { "expected.json": expected, ...entries } = unzipSync(zip);
  const { identity, examples } = JSON.parse(Buffer.from(expected));
  const [dataset] = await Dataset.list(memoryStorage(new Map(Object.entries(entries))));
  const found = await examplesIn(dataset);
  expect(JSON.parse(JSON.stringify(found))).toEqual(examples);
  expect((await remapDataset(dataset, {})).identity).toBe(identity);
  const files = found.flatMap(mediaOf);
  expect(files).toHaveLength(version === 3 ? 3 : 0);
  for (const file of files) expect(await sha256(await file.read())).toMatch(file.id);
});

test("a run on pictures (run 4, run record 3, evaluation 3) keeps what it says of them", async () => {
  const zip = readFileSync(new URL("fixtures/caption-run.zip", import.meta.url));
  const { "evaluation.json": evaluation, ...entries } = unzipSync(zip);
  const store = new RunStore(memoryStorage(new Map(Object.entries(entries))));
  const media = [{ facts: { kind: "image", width: 12, height: 8 } }];
  expect(await store.list(fail)).toMatchObject([{ plan: { reads: "image" }, result: { media } }]);
  expect(await readRun(memoryFolder("run", await store.folder("captions", 1)))).toMatchObject({
    style: { media: "image", instruction: "Describe this image." },
    recipe: { do_image_splitting: false },
    facts: { model_reads: "image" },
  });
  const report = migrate("evaluation", JSON.parse(Buffer.from(evaluation)));
  expect(report).toMatchObject({ answers: [{ media }] });
});

test("a run that is being extended (run 5, run record 4, dataset 4, questions 2, settings 2) opens", async () => {
  const zip = readFileSync(new URL("fixtures/extended-run.zip", import.meta.url));
  const { "settings.json": settings, ...entries } = unzipSync(zip);
  const storage = memoryStorage(new Map(Object.entries(entries)));
  const store = new RunStore(storage);
  const [{ id, start }] = await store.list(fail);
  expect(start).toMatchObject({ name: "Earlier run", settings: { r: 2 } });
  await store.move(id, { type: "stop", step: 1 });
  expect(await store.record(id)).toMatchObject({ status: "finished", recipe: { max_steps: 1 } });
  const { facts } = await readRun(memoryFolder("run", await store.folder(id, 1)));
  expect(facts.model_identity).toMatch(/^[\da-f]{16}$/);
  const [dataset] = await Dataset.list(storage);
  expect((await examplesIn(dataset))[0].completion).toBe('{"price":1.10}');
  expect(await storedPieces(dataset)).toMatchObject([{ pairs: [{ isRemoved: true }] }]);
  expect(readSettings(String(Buffer.from(settings)))).toMatchObject({
    sweep: { key: "seed", values: "1, 2" },
    start: { name: "Earlier run" },
  });
});

test("a newer run or dataset is reported and left as it is", async () => {
  const { storage, store } = stored();
  for (const [key, bytes] of storage.entries) {
    if (/(studio\.json|manifest)$/.test(key))
      storage.entries.set(key, edited(bytes, { format_version: 99 }));
  }
  const before = new Map(storage.entries);
  const refused = [];
  await Dataset.sweep(storage);
  expect(await store.list((error) => refused.push(error))).toEqual([]);
  expect(await Dataset.list(storage, (error) => void refused.push(error))).toEqual([]);
  await expect(store.update("first", () => ({ name: "Mine" }))).rejects.toThrow("Update Chorale");
  expect(refused).toEqual([expect.any(NewerFormatError), expect.any(NewerFormatError)]);
  expect(storage.entries).toEqual(before);
});

describe("an archive", () => {
  async function unpacked(change = (files) => files) {
    const from = stored();
    const { files } = await packRun(from.store, from.storage, "first");
    const storage = memoryStorage();
    const store = new RunStore(storage);
    const id = unpackRun(store, storage, "mine.zip", change(files));
    return { from, storage, store, id: await id.catch((error) => error) };
  }

  test("brings the run, its checkpoints and its dataset, and does not start by itself", async () => {
    const { from, storage, store, id } = await unpacked();
    const [dataset] = await Dataset.list(storage);
    expect(await store.summary(id)).toMatchObject({
      name: "Run 1",
      status: "stopped",
      dataset: { id: dataset.manifest.id },
    });
    expect(await collect(dataset.rows())).toHaveLength(10);
    for (const step of [2, 4]) {
      expect(await store.checkpointsOf(id).open(step)).toEqual(
        await from.store.checkpointsOf("first").open(step),
      );
    }
  });

  test("of a plain run folder opens with its curves, and cannot be resumed", async () => {
    const plain = ([path]) => !/^(checkpoints|history|datasets|studio)/.test(path);
    const { store, id } = await unpacked((files) =>
      Object.fromEntries(Object.entries(files).filter(plain)),
    );
    expect(await store.summary(id)).toMatchObject({
      name: "mine",
      checkpoints: [4],
      resumable: false,
      names: ["Yes", "No"],
    });
    expect((await store.curves(id)).training).toHaveLength(4);
  });

  test.each([
    ["history/0", () => new Uint8Array(9), [2, 4], true, []],
    [
      "checkpoints/4/optimizer.safetensors",
      (bytes) => bytes.slice(9),
      [2, 4],
      false,
      [/optimizer/],
    ],
    [
      "checkpoints/2/checkpoint.json",
      (bytes) => edited(bytes, { files: { "../../other": "" } }),
      [4],
      true,
      [/step 2 is damaged/],
    ],
  ])(
    "with %s damaged brings all that is sound, and says what is not",
    async (path, damage, checkpoints, resumable, said) => {
      const { storage, store, id } = await unpacked((files) => ({
        ...files,
        [path]: damage(files[path]),
      }));
      const warnings = said.map((pattern) => expect.stringMatching(pattern));
      expect(await store.summary(id)).toMatchObject({ checkpoints, resumable, warnings });
      expect((await store.curves(id)).training).toHaveLength(4);
      expect([...storage.entries.keys()].join()).not.toContain("other");
    },
  );

  test.each([
    ["studio.json", { format_version: 99 }, /Update Chorale/],
    ["checkpoints/2/checkpoint.json", { format_version: 99 }, /Update Chorale/],
    ["run.json", { step: "late" }, /step is "late"/],
  ])("with %s changed to %j is refused, and nothing is stored", async (path, change, message) => {
    const { storage, id } = await unpacked((files) => ({
      ...files,
      [path]: edited(files[path], change),
    }));
    expect(id.message).toMatch(message);
    expect(storage.entries.size).toBe(0);
  });
});
