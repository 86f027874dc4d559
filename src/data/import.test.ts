import { gzipSync } from "fflate";
import { describe, expect, test, vi } from "vitest";
import { blobFile, textBytes } from "../formats/folder.ts";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { examplesIn, exchange, findings, importOf, xlsx } from "../testing/data-files.ts";
import { collect, jsonl, memoryStorage } from "../testing/memory.ts";
import { Dataset } from "./dataset.ts";
import { importDataset, remapDataset } from "./import.ts";
import { indexLines } from "./index-lines.ts";
import { MAX_DEPTH, MAX_ROW_CHARACTERS } from "./limits.ts";
import { splitDataset } from "./split.ts";

const qa = (question, answer = "a") => ({ question, answer });
/** Six megabytes: two reads and several chunks. */
const LARGE = jsonl(range(3000).map((i) => ({ ...qa(`q${i}`, "a".repeat(2000)), id: i })));

test("an import whose lines are parsed elsewhere, out of turn, stores the same dataset", async () => {
  const odd = `{broken\n\n${jsonl([qa("again"), qa("unanswered", "")])}\n`;
  const files = {
    "train.jsonl": `${LARGE}\n${odd}${LARGE}\n${odd}`,
    "valid.jsonl": LARGE,
    "more.csv": "question,answer\nq,a",
  };
  let shared = 0;
  async function indexElsewhere(lines) {
    const wait = 30 - 10 * (shared++ % 3);
    await new Promise((resolve) => setTimeout(resolve, wait));
    return indexLines(structuredClone(lines));
  }
  const [alone, helped] = [await importOf(files), await importOf(files, { indexElsewhere })];
  expect(shared).toBeGreaterThan(8);
  expect(alone.manifest.counts).toMatchObject({ examples: 9003, duplicate: 3001, broken: 2 });
  expect(helped.manifest).toEqual({
    ...alone.manifest,
    id: expect.any(String),
    usedAt: expect.any(Number),
  });

  const storage = memoryStorage();
  const failing = { indexElsewhere: () => Promise.reject(new Error("gone")) };
  await expect(importOf(files, failing, storage)).rejects.toThrow("gone");
  expect(storage.entries.size).toBe(0);
});

test("a CR that ends the file is no part of the last label", async () => {
  const dataset = await importOf({ "a.csv": "text,label\r\nsun,hot\r\nfire,hot\r" });
  expect((await collect(dataset.rows())).map(({ example }) => example.label)).toEqual([
    "hot",
    "hot",
  ]);
});

describe("storage", () => {
  test("a dataset is listed, renamed and deleted, and keeps its other columns", async () => {
    const storage = memoryStorage();
    const { manifest } = await importOf({ "a.jsonl": LARGE }, {}, storage);
    await (await Dataset.open(storage, manifest.id)).with({ name: "Mine" });
    const [dataset] = await Dataset.list(storage);
    expect(dataset.manifest).toMatchObject({ name: "Mine", rowCount: 3000 });
    expect((await collect(dataset.rows())).map(({ fields, line }) => [fields.id, line])).toEqual(
      range(3000).map((i) => [i, i + 1]),
    );
    await Dataset.remove(storage, manifest.id);
    expect(storage.entries.size).toBe(0);
  });

  test("lines that storage copies from the file give the same rows as lines that it is handed", async () => {
    const text = `\ufeff\n${LARGE.replaceAll("}\n", "}\r\n")}{"question": "crème"\n\n${JSON.stringify(qa("é"))}`;
    const storage = memoryStorage();
    const setBlob = vi.fn(async (key, blob) =>
      storage.set(key, new Uint8Array(await blob.arrayBuffer())),
    );
    const copied = await importDataset({ ...storage, setBlob }, [
      blobFile("a.jsonl", new Blob([text])),
    ]);
    const rows = await collect(copied.rows());
    expect(setBlob).toHaveBeenCalledTimes(copied.manifest.chunks.length);
    expect(rows.at(-1)).toMatchObject({ line: 3004, example: exchange("é", "a") });
    const packed = blobFile("a.jsonl", new Blob([gzipSync(textBytes(text))]));
    expect(await collect((await importDataset({ ...storage, setBlob }, [packed])).rows())).toEqual(
      rows,
    );
  });

  test("a cancelled import leaves nothing", async () => {
    const storage = memoryStorage();
    const cancelling = new AbortController();
    const onProgress = () => storage.entries.size > 0 && cancelling.abort();
    const importing = importOf(
      { "a.jsonl": LARGE },
      { signal: cancelling.signal, onProgress },
      storage,
    );
    await expect(importing).rejects.toThrow(/abort/);
    expect(storage.entries.size).toBe(0);
  });

  test.each(["chunks/3", "index", "manifest"])(
    "a failure to write the %s leaves nothing",
    async (part) => {
      const storage = memoryStorage();
      const set = (key, value) =>
        key.includes(part) ? Promise.reject(new Error("full")) : storage.set(key, value);
      await expect(importOf({ "a.jsonl": LARGE }, {}, { ...storage, set })).rejects.toThrow("full");
      expect(storage.entries.size).toBe(0);
    },
  );

  test("what a closed tab left is swept, and whole datasets are not", async () => {
    const storage = memoryStorage();
    await importOf({ "a.jsonl": jsonl([qa("q")]) }, {}, storage);
    const whole = [...storage.entries.keys()];
    await storage.set("datasets/unfinished/chunks/0", textBytes("[]"));
    await Dataset.sweep(storage);
    expect([...storage.entries.keys()]).toEqual(whole);
  });

  test("the columns can be chosen again without the file, and a bad choice changes nothing", async () => {
    const storage = memoryStorage();
    const first = await importOf({ "a.csv": "question,answer,hint\nq,a,\n" }, {}, storage);
    const keys = storage.entries.size;
    await expect(remapDataset(first, { mapping: { text: "hint" } })).rejects.toThrow(
      '"hint" is empty',
    );
    expect(await examplesIn(Dataset.open(storage, first.manifest.id))).toEqual([
      exchange("q", "a"),
    ]);
    await remapDataset(first, { mapping: { prompt: "answer", completion: ["question"] } });
    expect(await examplesIn(Dataset.open(storage, first.manifest.id))).toEqual([
      exchange("a", "q"),
    ]);
    expect(storage.entries.size).toBe(keys);
  });
});

describe("limits", () => {
  const nested = (depth) =>
    `{"text": "t", "more": ${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}}\n`;

  test("a row past the limits is left out, and one just within them is kept", async () => {
    const long = (length) => jsonl([{ text: "x".repeat(length - '{"text":""}'.length) }]);
    const text = [
      nested(MAX_DEPTH),
      nested(MAX_DEPTH + 1),
      nested(200_000),
      long(MAX_ROW_CHARACTERS),
      long(MAX_ROW_CHARACTERS + 1),
    ];
    const { manifest } = await importOf({ "a.jsonl": text.join("") });
    expect(manifest.rowCount).toBe(2);
    expect(
      manifest.problems.map(({ line, cause }) => [line, /nested|longer/.exec(cause)[0]]),
    ).toEqual([
      [2, "nested"],
      [3, "nested"],
      [5, "longer"],
    ]);
  });

  test.each([
    ["a.jsonl", '{"text": "a"}\n{"text": "'],
    ["a.json", '[\n{"text": "'],
    ["a.csv", 'text,label\n"'],
  ])("%s with a row that never ends is refused without being read through", async (name, start) => {
    let furthest = 0;
    async function read(from, to) {
      furthest = to;
      const bytes = new Uint8Array(to - from).fill(120);
      if (from === 0) bytes.set(textBytes(start));
      return bytes;
    }
    const importing = importDataset(memoryStorage(), [{ name, size: 2 ** 40, read }]);
    await expect(importing).rejects.toThrow(`${name}, line 2: the row has not ended`);
    expect(furthest).toBeLessThan(80e6);
  });

  test("a workbook that would unpack to gigabytes is refused before it is", async () => {
    // A smaller file would be refused for how much it swells.
    const noise = Buffer.from(new Random("noise").floats(1_600_000).buffer).toString("base64");
    const book = Buffer.from(xlsx({ Sheet1: [[{ xml: `t="str"><v>${noise}</v>` }]] }));
    book.writeUInt32LE(2 ** 30 + 1, book.indexOf("PK\x01\x02") + 24);
    await expect(importOf({ "a.xlsx": book })).rejects.toThrow("more than 1 GB");
  });
});

test("duplicates name their original, and are left out only when asked", async () => {
  const files = {
    "a.jsonl": jsonl([qa("q"), qa("q", "b"), { ...qa("q"), id: 3 }]),
    "b.csv": "question,answer\nq,b\nqa,\nq,A\n",
  };
  const dataset = await importOf(files);
  expect(await findings(dataset, "duplicate")).toEqual([
    "a.jsonl:3 it repeats line 1",
    "b.csv:2 it repeats a.jsonl, line 2",
  ]);
  expect(dataset.manifest).toMatchObject({ rowCount: 5, counts: { prompts: 1, duplicate: 2 } });
  const unique = await dataset.with({ dropDuplicates: true });
  expect(await examplesIn(unique)).toEqual(["a", "b", "A"].map((answer) => exchange("q", answer)));
  expect((await splitDataset(unique, 0, 1)).training.count).toBe(3);
});

describe("the held-out split", () => {
  const promptsOf = async (subset) =>
    (await collect(subset.rows())).map(({ fields }) => fields.question);
  const file = (...questions) => jsonl(questions.map((question) => qa(question)));

  test.each([1, 2, 3])(
    "keeps a prompt's answers together, however they are given (seed %i)",
    async (seed) => {
      const repeated = range(200).map((i) => qa(`q${i % 50}`, `a${i}`));
      const listed = range(50).map((i) => ({ question: `q${i}`, answers: ["x", "y"] }));
      const dataset = await importOf({ "a.jsonl": jsonl(repeated), "b.jsonl": jsonl(listed) });
      const { training, heldOut } = await splitDataset(dataset, 0.2, seed);
      const [trained, held] = [await promptsOf(training), await promptsOf(heldOut)];
      expect([trained.length, held.length]).toEqual([240, 60]);
      expect(held.filter((prompt) => trained.includes(prompt))).toEqual([]);
    },
  );

  test("follows the files' names, and says what is on neither side", async () => {
    const dataset = await importOf({
      "x_dev.jsonl": file("b", "c", "d"),
      "Train-01.jsonl": file("a", "b"),
      "test/x.jsonl": file("e"),
    });
    const { training, heldOut, warnings, fraction } = await splitDataset(dataset, null, 1);
    expect([await promptsOf(training), await promptsOf(heldOut)]).toEqual([
      ["a", "b"],
      ["c", "d"],
    ]);
    expect(warnings).toEqual([
      expect.stringMatching(/1 validation examples, whose prompts/),
      expect.stringMatching(/Set aside: 1 test/),
    ]);
    expect((await splitDataset(dataset, fraction, 1)).heldOut.count).toBe(2);
    const none = await splitDataset(dataset, 0, 1);
    expect([none.training.count, none.heldOut.count]).toEqual([2, 0]);
  });

  test.each([
    [{ "test.jsonl": file("a") }, ["train"]],
    [{ "contest.jsonl": file("a"), "latest.jsonl": file("b") }, ["train", "train"]],
    [
      { "intro.md": "Hello.", "how-to-test.md": "So.", "valid.txt": "Yes." },
      ["train", "train", "validation"],
    ],
    [{ "a.json": JSON.stringify({ train: [qa("a")], test: [qa("b")] }) }, ["train", "test"]],
    [
      { "a.xlsx": xlsx({ Train: [["text"], ["a"]], Validation: [["text"], ["b"]] }) },
      ["train", "validation"],
    ],
  ])("names %# give their splits", async (files, splits) => {
    expect((await importOf(files)).manifest.sources.map(({ split }) => split)).toEqual(splits);
  });
});
