import { expect, test } from "vitest";
import { promptAndAnswer } from "../data/example.ts";
import { importDataset } from "../data/import.ts";
import { bytesFile, textBytes } from "../formats/folder.ts";
import { collect, jsonl, memoryStorage } from "../testing/memory.ts";
import { describeColumns } from "./describe-columns.ts";
import {
  firstRows,
  importTestData,
  readByColumns,
  settleColumns,
  trainedLayoutOf,
} from "./run-columns.ts";

const filesOf = (rows) => [bytesFile("test.jsonl", textBytes(jsonl(rows)))];
const layoutOf = async (rows, options) =>
  (await importDataset(memoryStorage(), filesOf(rows), options)).manifest.layout;

async function measuredOn(rows, trained, options = {}) {
  const storage = memoryStorage();
  const stored = await importTestData(storage, filesOf(rows), options, trained);
  const { layout } = stored.manifest;
  const before = new Map(storage.entries);
  const choice = options.mapping && { mapping: layout.mapping };
  const columns = settleColumns(await firstRows(stored), layout, trained, choice);
  const read = await collect((await readByColumns(stored, columns, "Choose.")).rows());
  expect(storage.entries).toEqual(before);
  const pairs = read.map(({ example }) => Object.values(promptAndAnswer(example)).join(" | "));
  return { pairs, said: describeColumns(columns), mismatch: columns.mismatch };
}

const ROW = { question: "Sky?", answer: "Blue", german: "Blau" };
const GERMAN = { mapping: { prompt: "Auf Deutsch: {question}", completion: ["german"] } };

test("the columns that were chosen for a run come before those that a test file suggests", async () => {
  expect(await measuredOn([ROW], await layoutOf([ROW], GERMAN))).toEqual({
    pairs: ["Auf Deutsch: Sky? | Blau"],
    said: "question → german (as in training)",
  });
});

test.each([
  ["a likelier answer", { question: "Sky?", answer: "Blue" }, { output: "Green" }],
  ["a likelier answer that is empty", { question: "Sky?", answer: "Blue" }, { output: "" }],
  ["a likelier text", { sentence: "Sky?", label: "Blue" }, { text: "Sea?" }],
])("columns that were recognised stay when the test file also has %s", async (_, row, more) => {
  const { pairs } = await measuredOn([{ ...more, ...row }], await layoutOf([row]));
  expect(pairs).toEqual(["Sky? | Blue"]);
});

test("rows of several shapes are each read as they were in training", async () => {
  const rows = [ROW, ROW, { instruction: "Sea?", output: "Wet" }];
  const { pairs } = await measuredOn(rows, await layoutOf(rows));
  expect(pairs).toEqual(["Sky? | Blue", "Sky? | Blue", "Sea? | Wet"]);
});

test("the run's filter and group are not asked of test data", async () => {
  const options = { mapping: { ...GERMAN.mapping, group: "doc" }, where: ["part=train"] };
  const trained = await layoutOf([{ ...ROW, doc: 1, part: "train" }], options);
  const { pairs } = await measuredOn([{ ...ROW, part: "test" }], trained);
  expect(pairs).toEqual(["Auf Deutsch: Sky? | Blau"]);
});

test("a part of a mapping amends the run's, and a whole one replaces it", async () => {
  const trained = await layoutOf([ROW], GERMAN);
  expect(await measuredOn([ROW], trained, { mapping: { completion: ["answer"] } })).toEqual({
    pairs: ["Auf Deutsch: Sky? | Blue"],
    said: "question → answer (as you chose)",
  });
  const mapping = { prompt: "german", completion: ["answer"] };
  expect((await measuredOn([ROW], trained, { mapping })).pairs).toEqual(["Blau | Blue"]);
});

test("without the run's columns, a known shape or a quiz is read as that, and a guess is refused", async () => {
  const trained = await layoutOf([ROW], GERMAN);
  const mismatch = "This data lacks columns that the run was trained on (question → german).";
  expect(await measuredOn([{ instruction: "Sea?", output: "Wet" }], trained)).toEqual({
    pairs: ["Sea? | Wet"],
    said: "instruction → output (the data's own)",
    mismatch,
  });
  const quiz = { question: "Sky?", choices: ["Red", "Blue"], answer: "B" };
  expect((await measuredOn([quiz], trained)).pairs).toEqual(["Sky?\nRed\nBlue | B"]);
  await expect(measuredOn([{ one: "Is it far?", two: "It is." }], trained)).rejects.toThrow(
    `${mismatch} Choose.`,
  );
});

test("a run of version 1 is read by the flags that it was given", async () => {
  const flags = { prompt: "german", completion: ["answer"], encoding: "utf-8" };
  const trained = trainedLayoutOf({ data_origin: { places: [], flags } });
  expect((await measuredOn([ROW], trained)).pairs).toEqual(["Blau | Blue"]);
  const { mismatch } = await measuredOn([{ instruction: "Sea?", output: "Wet" }], trained);
  expect(mismatch).toContain("(german, answer)");
  expect(trainedLayoutOf({ data_origin: { places: [], flags: {} } })).toBeUndefined();
});
