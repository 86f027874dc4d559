import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { nodeCodecs as codecs } from "../../../cli/codecs.ts";
import {
  assistant,
  csv,
  examplesIn,
  examplesOf,
  exchange,
  fileOf,
  findings,
  importOf,
  saidOf,
  system,
  user,
} from "../../../testing/data-files.ts";
import { ROW_KINDS } from "../../../testing/row-kinds.ts";
import { noticesOf } from "../../findings.ts";
import { remapDataset } from "../../import.ts";
import { splitDataset } from "../../split.ts";
import { parsePythonLiteral } from "../python-literal.ts";

const warningsOf = async (dataset) => noticesOf((await dataset).manifest).mappable.join("\n");

test.each(Object.entries(ROW_KINDS))(
  "%s is recognised, with no warning",
  async (_, [row, example]) => {
    const dataset = await importOf(fileOf(row, row), { codecs });
    expect(await examplesIn(dataset)).toEqual([example, example]);
    expect(dataset.manifest.layout.origin).toBe("recognised");
    expect(await warningsOf(dataset)).toBe("");
  },
);

test("an unknown field, at any level of any shape, is either used or named", async () => {
  const objectsIn = (value) =>
    typeof value === "object" && value
      ? [...(Array.isArray(value) ? [] : [value]), ...Object.values(value).flatMap(objectsIn)]
      : [];
  // ChatGPT's `mapping` is a table of nodes, and its other branch is counted as unread as a whole.
  const placesIn = (row) =>
    objectsIn(row).filter(
      (each) => each !== row.mapping && !objectsIn(row.mapping?.b).includes(each),
    );
  const places = Object.values(ROW_KINDS).flatMap(([row]) =>
    placesIn(JSON.parse(JSON.stringify(row))).map((_, at) => [row, at]),
  );
  const names = fc.stringMatching(/^zq[a-z]{4}$/);
  const values = fc.oneof(
    fc.boolean(),
    fc.integer(),
    fc.lorem(),
    fc.array(fc.nat(), { minLength: 1 }),
    fc.record({ inner: fc.nat() }),
  );
  expect(places.length).toBeGreaterThan(200);
  for (const [seed, [given, at]] of places.entries()) {
    const property = fc.asyncProperty(names, values, async (name, value) => {
      const row = JSON.parse(JSON.stringify(given));
      placesIn(row)[at][name] = value;
      const dataset = await importOf(fileOf(row, row), { codecs });
      const told = JSON.stringify(await examplesIn(dataset)) + (await saidOf(dataset));
      expect(told, JSON.stringify(row)).toContain(name);
    });
    await fc.assert(property, { seed, numRuns: 4, includeErrorInReport: true });
  }
});

describe("a field that is not used", () => {
  const row = { question: "Is it lit?", answer: "Yes." };
  test.each([
    [{ checked: false }, '"checked" (a flag, 1 row)'],
    [{ helpfulness: "3.5" }, '"helpfulness" (a score'],
    [{ other_answer: "No." }, '"other_answer" (another answer'],
    [{ meta: { loss_mask: [0, 1] } }, '"meta.loss_mask" (a mask'],
    [{ aside: "It was lit before the sun rose." }, '"aside" (long text'],
  ])("is a warning if it is like %j", async (extra, warning) => {
    expect(await warningsOf(importOf(fileOf({ ...row, ...extra })))).toContain(warning);
  });

  test("is named quietly if it is bookkeeping, or only repeats the example", async () => {
    const extras = {
      id: 7,
      created_at: 1700000000,
      topic: "kilns",
      text: "Q: Is it lit?\nA: Yes.",
    };
    expect(noticesOf((await importOf(fileOf({ ...row, ...extras }))).manifest)).toEqual({
      mappable: [],
      setAside: [],
      bookkeeping: 'Not used: "id", "created_at", "topic", "text".',
    });
  });

  test("is named though it is mapped, or first comes after the rows that settled the layout", async () => {
    const own = {
      system: "Answer as a potter would.",
      messages: [system("Be brief."), user("q"), assistant("a")],
    };
    expect(await warningsOf(importOf(fileOf(own)))).toContain('"system" (long text');
    const late = [...Array(500).fill(row), { ...row, wrong: true }];
    expect(await warningsOf(importOf(fileOf(...late)))).toContain('"wrong" (a flag, 1 row)');
    const halfWeight = {
      messages: [
        { ...user("q"), train: true },
        { ...assistant("a"), weight: 0.5 },
      ],
    };
    expect(await warningsOf(importOf(fileOf(halfWeight)))).toMatch(
      /messages\[\].train.*messages\[\].weight/,
    );
  });

  test("is named beside the rows of a JSON file", async () => {
    const file = JSON.stringify({ persona: "A potter", data: [row, row] }, null, 1);
    expect(await saidOf(importOf({ "a.json": file }))).toContain(
      'not read beside the rows: "persona"',
    );
  });
});

describe("structure", () => {
  test.each([
    [{ text: { title: "Kilns" } }, true],
    [{ question: "q", output: { n: 1 } }, true],
    [{ question: "q", answer: "['a', 'b']" }, true],
    [{ question: "q", choices: { text: ["x"] }, answer: "x" }, true],
    [{ question: "q", output: '{"n": 1}' }, false],
    [{ text: "[Verse 1] la la" }, false],
  ])("in %j is warned of: %s", async (row, isWarned) => {
    const mapping = row.choices && { prompt: "{question} {choices}" };
    expect((await warningsOf(importOf(fileOf(row), { mapping }))).includes("brackets")).toBe(
      isWarned,
    );
  });

  test("a chat that NumPy shortened is left out, and not learned as text", async () => {
    const cut = "[{'role': 'user', 'content': 'a'} ... {'role': 'assistant', 'content': 'b'}]";
    const dataset = importOf({ "a.csv": csv([["text"], ["Plain words."], [cut]]) });
    expect(await findings(dataset, "broken")).toEqual([expect.stringMatching(/:3 .*cut short/)]);
  });

  test.each([
    [String.raw`['it\'s', "a\tb\xe9\U0001f642", '\\d']`, ["it's", "a\tbé🙂", "\\d"]],
    [
      "{'a': (1, 2.5,), 'b': None, 'c': np.float64(1.), 'd': [True  False]}",
      { a: [1, 2.5], b: null, c: 1, d: [true, false] },
    ],
    ["[__import__('os')]", undefined],
    ["[1] and [2]", undefined],
    ["['open", undefined],
  ])("the Python literal %s", (text, value) => expect(parsePythonLiteral(text)).toEqual(value));

  test("a row has any number of labels, and an object is none", async () => {
    const cells = [["a"], ["b", "a", "b"], "['c', 'a']", [], [0, 1, 1], [12, 3], [1, 1], { a: 1 }];
    const dataset = importOf(fileOf(...cells.map((labels) => ({ text: "t", labels }))));
    expect((await examplesIn(dataset)).map(({ label }) => label)).toEqual([
      "a",
      ["a", "b"],
      ["a", "c"],
      [],
      ["1", "2"],
      ["12", "3"],
    ]);
    expect(await findings(dataset, "broken")).toEqual([
      expect.stringContaining("a 0 or 1 for each of two labels"),
      expect.stringContaining("is an object, and not a label"),
    ]);
  });
});

describe("answers that are marked as bad", () => {
  const answers = (mark, good, bad) => [
    { prompt: "q", completion: "good", [mark]: good },
    { prompt: "q", completion: "bad", [mark]: bad },
    { prompt: "r", completion: "bad", [mark]: bad },
  ];
  test.each([
    ["label", true, false],
    ["label", "True", "False"],
    ["label", 1, 0],
    ["kto_tag", "yes", "no"],
  ])("by %s = %j or %j are set aside, and counted", async (...marks) => {
    const dataset = await importOf(fileOf(...answers(...marks)));
    expect(await examplesIn(dataset)).toEqual([{ prompt: "q", completion: "good" }]);
    expect(dataset.manifest).toMatchObject({ rowCount: 1, counts: { prompts: 1, undesirable: 2 } });
    expect(await saidOf(dataset)).toContain(
      `2 rows with an answer that is marked as bad in "${marks[0]}"`,
    );
    expect(await findings(dataset, "undesirable")).toHaveLength(2);
    expect((await splitDataset(dataset, 0, 1)).training.count).toBe(1);
  });

  test("come into use for a task that reads them, less their duplicates", async () => {
    const rows = answers("label", true, false);
    const stored = await importOf(fileOf(...rows, rows[2]));
    const all = stored.withUndesirable(true);
    expect([await stored.count(), await all.count(), all.identity]).toEqual([
      1,
      4,
      stored.identity,
    ]);
    expect(
      (await splitDataset(await all.with({ dropDuplicates: true }), 0, 1)).training.count,
    ).toBe(3);
  });

  test("are not what a class, or a text's label, is taken for", async () => {
    expect(await examplesOf(fileOf(...answers("label", 0, 2)))).toHaveLength(3);
    expect(await examplesOf(fileOf({ text: "t", label: false }))).toEqual([
      { text: "t", label: "false" },
    ]);
  });
});

describe("a filter", () => {
  const rows = [5, 3, null].map((score, at) => ({
    question: `q${at}`,
    answer: "a",
    score,
    meta: { tags: at ? ["x"] : ["x", "y"] },
  }));
  test.each([
    [["score>=4"], [0]],
    [["Score != 5"], [1, 2]],
    [["score="], [2]],
    [["meta.tags=x", "score<4"], [1]],
  ])("%j keeps the rows %j", async (where, kept) => {
    const dataset = await remapDataset(await importOf(fileOf(...rows)), { where });
    expect(await examplesIn(dataset)).toEqual(kept.map((at) => exchange(`q${at}`, "a")));
    expect(await findings(dataset, "filtered")).toHaveLength(3 - kept.length);
    expect(await saidOf(dataset)).not.toContain('"score"');
  });

  test.each([
    ["scor>1", 'Did you mean "score"'],
    ["score", "not a condition"],
    ["score>high", "Give a number"],
    ["score>9", "The filter leaves out 3 rows"],
  ])("%s is refused", (condition, cause) =>
    expect(importOf(fileOf(...rows), { where: [condition] })).rejects.toThrow(cause),
  );
});

test("a pair whose sides answer different prompts is left out", async () => {
  const pair = (prompt) => ({
    chosen: exchange("q", "a").messages,
    rejected: exchange(prompt, "b").messages,
  });
  expect(await findings(importOf(fileOf(pair("q"), pair("r"))), "broken")).toEqual([
    expect.stringMatching(/:2 .*different prompts/),
  ]);
});
