import { gzipSync, zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { textBytes } from "../../formats/folder.ts";
import {
  csv,
  examplesIn,
  examplesOf,
  exchange,
  findings,
  importOf,
  inCodePage,
  parquet,
  xlsx,
} from "../../testing/data-files.ts";
import { jsonl } from "../../testing/memory.ts";

const PAIRS = [
  ["What is crème brûlée?", 'A dessert, with "burnt" sugar; it costs 5 €.'],
  ["Two lines?", "one\ntwo"],
  ["Bond?", "007"],
];
const CLEAN = PAIRS.map(([question, answer]) => exchange(question, answer));
const ROWS = PAIRS.map(([question, answer]) => ({ question, answer }));
const TABLE = [["question", "answer"], ...PAIRS];
const COLUMNS = { question: PAIRS.map(([q]) => q), answer: PAIRS.map(([, a]) => a) };
const pretty = (value) => JSON.stringify(value, null, 2);
const gzip = (text) => gzipSync(textBytes(text));
const utf16 = (text) => Buffer.from(text, "utf16le");
const crlf = (text) => text.replaceAll("\n", "\r\n");

const SAVED_AS = {
  "lines.jsonl": jsonl(ROWS),
  "list.json": pretty(ROWS),
  "compact.json": JSON.stringify(ROWS),
  "unindented.json": pretty(ROWS).replace(/^ +/gm, ""),
  "wrapped.json": pretty({ version: 1, tags: ["a"], authors: [{ id: 1 }], data: ROWS, end: {} }),
  "deeply-wrapped.json": JSON.stringify({ result: { faq: ROWS } }),
  "one-after-another.json": ROWS.map(pretty).join("\n"),
  "no-line-ends.jsonl": ROWS.map((row) => JSON.stringify(row)).join(""),
  "by-column.json": pretty(COLUMNS),
  "pandas.json": JSON.stringify({
    question: { ...COLUMNS.question },
    answer: { ...COLUMNS.answer },
  }),
  "commas-at-line-ends.jsonl": jsonl(ROWS).replaceAll("}\n", "},\n"),
  "last-comma.json": pretty(ROWS).replace(/\n]$/, ",\n]"),
  "fenced.jsonl": `\`\`\`json\n${jsonl(ROWS)}\`\`\`\n`,
  "commented.json": `// exported\n${pretty(ROWS)}`,
  "joined-with-marks.jsonl": ROWS.map((row) => `\ufeff${jsonl([row])}`).join(""),
  "odd-keys.jsonl": jsonl(ROWS.map((row) => ({ " Question": row.question, ANSWER: row.answer }))),
  "plain.csv": csv(TABLE),
  "marked-crlf.csv": `\ufeff${crlf(csv(TABLE))}`,
  "old-mac.csv": csv(TABLE).replaceAll("\n", "\r"),
  "utf16.csv": utf16(`\ufeff${crlf(csv(TABLE))}`),
  "utf16-big-endian.csv": utf16(`\ufeff${csv(TABLE)}`).swap16(),
  "utf16-unmarked.jsonl": utf16(jsonl(ROWS)),
  "excel-unicode-text.txt": utf16(`\ufeff${crlf(csv(TABLE, "\t"))}`),
  "windows-1252.csv": inCodePage(csv(TABLE), "windows-1252"),
  "semicolons.csv": csv(TABLE, ";"),
  "declared.csv": `sep=;\n${csv(TABLE, ";")}`,
  "spaced.csv": csv(TABLE, ", "),
  "spaced-unless-quoted.csv": csv(TABLE, ", ").replaceAll('?, "', '?,"'),
  "tabs.tsv": csv(TABLE, "\t"),
  "titled.csv": `Our FAQ, spring edition\nExported,2024-01-02\n\n${csv(TABLE)}`,
  "empty-rows.csv": `\n${csv(TABLE.toSpliced(2, 0, ["", ""], ["  "]))},\n,\n`,
  "odd-names.csv": csv([[" QUESTION ", "Answer "], ...PAIRS]),
  "more-columns.csv": csv(TABLE.map((row, i) => [i ? String(i) : "", ...row.toReversed(), ""])),
  "table.parquet": parquet(COLUMNS, { rowGroupSize: 2 }),
  "book.xlsx": xlsx({ Sheet1: [["Our FAQ"], [], ...TABLE] }),
  "lines.jsonl.gz": gzip(jsonl(ROWS)),
  "joined.jsonl.gz": Buffer.concat(ROWS.map((row) => gzip(jsonl([row])))),
  "table.csv.gz": gzip(csv(TABLE)),
  "table.parquet.gz": gzipSync(parquet(COLUMNS)),
  "book.xlsx.gz": gzipSync(xlsx({ Sheet1: TABLE })),
  "really-json.csv": pretty(ROWS),
  "really-csv.json": csv(TABLE),
  "really-jsonl.txt": jsonl(ROWS),
  "really-xlsx.csv": xlsx({ Sheet1: TABLE }),
  "really-gzip.jsonl": gzip(jsonl(ROWS)),
  "no-extension": csv(TABLE, "\t"),
};

test.each(Object.keys(SAVED_AS))("%s gives the same examples as the clean file", async (name) => {
  const dataset = await importOf({ [name]: SAVED_AS[name] });
  expect(await examplesIn(dataset)).toEqual(CLEAN);
  expect(dataset.manifest.problems).toEqual([]);
});

describe("a fault costs only its own row", () => {
  const row = (i) => ({ prompt: `p${i}`, completion: `c${i}` });
  const rows = (...numbers) => numbers.map(row);

  test("a JSONL line without its brace is named by file and line, and a blank one ignored", async () => {
    const lines = rows(1, 2, 3, 4, 5, 6, 7, 8, 9, 10).map((each) => JSON.stringify(each));
    const second = lines.with(6, lines[6].slice(0, -1)).with(8, "").join("\n");
    const dataset = await importOf({ "a.jsonl": jsonl(rows(0)), "b.jsonl": second });
    expect(await examplesIn(dataset)).toEqual(rows(0, 1, 2, 3, 4, 5, 6, 8, 10));
    expect(await findings(dataset, "broken")).toEqual([
      expect.stringMatching(/^b.jsonl:7 it is not valid JSON/),
    ]);
  });

  test.each([
    ["the first line", jsonl(rows(0, 1, 3)).replace("}", ""), 1],
    ["a lost brace in a list", pretty(rows(1, 2, 3)).replace('"c2"\n  }', '"c2"'), 6],
    ["a lost quote in a list", pretty(rows(1, 2, 3)).replace('"c2"', '"c2'), 6],
    [
      "a lost brace between objects",
      rows(1, 2, 3).map(pretty).join("\n").replace('"c2"\n}', '"c2"'),
      5,
    ],
    ["a number among the rows", pretty([row(1), 5, row(3)]), 6],
    ["a file that was cut short", pretty(rows(1, 3, 4)).slice(0, -12), 10],
  ])("in JSON: %s", async (_, text, line) => {
    const dataset = await importOf({ "a.json": text });
    expect(await examplesIn(dataset)).toEqual(rows(1, 3));
    expect(dataset.manifest.problems).toMatchObject([{ line }]);
  });

  test("in CSV: an open quote, a bare comma and a second header", async () => {
    const text = 'prompt,completion\np1,c1\n"oops,x\np2,"c2"\na,b,c\nprompt,completion\np3,c3';
    const dataset = await importOf({ "a.csv": text });
    expect(await examplesIn(dataset)).toEqual(rows(1, 2, 3));
    expect(await findings(dataset, "broken")).toEqual([
      expect.stringMatching(/^a.csv:3 a cell opens with a quote/),
      expect.stringMatching(/^a.csv:5 it has 3 cells and the table has 2/),
      "a.csv:6 it repeats the header",
    ]);
  });

  test("a stray byte in UTF-8, though a replacement character that the file spells out stays", async () => {
    const bytes = Buffer.from(jsonl([{ text: "né \ufffd" }, { text: "caf#" }, { text: "olé" }]));
    bytes[bytes.indexOf("#")] = 0xe9;
    const dataset = await importOf({ "a.jsonl": bytes });
    expect(await examplesIn(dataset)).toEqual([{ text: "né \ufffd" }, { text: "olé" }]);
    expect(await findings(dataset, "broken")).toEqual([expect.stringMatching(/:2 .*UTF-8/)]);
  });
});

describe("cells stay exact text", () => {
  const answersOf = async (files) =>
    (await examplesOf(files)).map(({ messages }) => messages[1].content);

  test("in CSV, where only the empty one is flagged", async () => {
    const answers = ["None", "NA", "null", "007", "1.10", " padded ", "=1+1", "[1, 2]"];
    const files = { "a.csv": csv([TABLE[0], ...[...answers, ""].map((answer) => ["q", answer])]) };
    expect(await answersOf(files)).toEqual(answers);
    expect(await findings(importOf(files), "empty")).toEqual(['a.csv:10 "answer" is empty']);
  });

  test("in TSV that has no quoting", async () => {
    expect(
      await answersOf({ "a.tsv": 'question\tanswer\nq\t"Yes," he said\nq\t5" nail\n' }),
    ).toEqual(['"Yes," he said', '5" nail']);
  });

  test("in JSON and Parquet, where they are numbers", async () => {
    const numbers = ["1.10", "12345678901234567890", "1e3", "0", "false"];
    const text = numbers.map((number) => `{"question": "is: 1.0", "answer": ${number}}\n`).join("");
    expect(await answersOf({ "a.jsonl": text })).toEqual(numbers);
    const table = parquet({ question: ["a", "b"], answer: [2n ** 62n, 0n] });
    expect(await answersOf({ "a.parquet": table })).toEqual(["4611686018427387904", "0"]);
  });

  test("in a workbook, as Excel shows them", async () => {
    const cells = {
      "2024-01-02": 's="1"><v>45293</v>',
      "007": 's="2"><v>7</v>',
      "1.10": 's="3"><v>1.1000000000000001</v>',
      "0.3": "><f>0.1+0.2</f><v>0.30000000000000004</v>",
      TRUE: 't="b"><v>1</v>',
      "a & b": 't="inlineStr"><is><r><t>a &amp;</t></r><r><t> b</t></r><rPh><t>x</t></rPh></is>',
    };
    const rows = [...Object.values(cells), 't="e"><v>#REF!</v>'].map((xml) => ["q", { xml }]);
    const files = { "a.xlsx": xlsx({ Sheet1: [TABLE[0], ...rows] }) };
    expect(await answersOf(files)).toEqual(Object.keys(cells));
    expect(await findings(importOf(files), "broken")).toEqual([
      expect.stringMatching(/:8 .*#REF!/),
    ]);
  });
});

describe("what cannot be told is said", () => {
  test("a code page other than the Western one is asked for", async () => {
    const files = { "a.csv": inCodePage("question,answer\nПривет?,Добрый день\n", "windows-1251") };
    await expect(importOf(files)).rejects.toThrow(/a.csv is not UTF-8.*windows-1251 gives "Привет/);
    expect(await examplesOf(files, { encoding: "cp1251" })).toEqual([
      exchange("Привет?", "Добрый день"),
    ]);
    await expect(importOf(files, { encoding: "klingon" })).rejects.toThrow("is not an encoding");
    const polish = inCodePage("question,answer\nKto był?,Mała żaba\n", "windows-1250");
    await expect(importOf({ "a.csv": polish })).rejects.toThrow("Choose its encoding");
  });

  test.each([
    ["windows-1252.csv", SAVED_AS["windows-1252.csv"], /read as Windows-1252, which gives è û é €/],
    ["titled.csv", SAVED_AS["titled.csv"], /starts on line 4/],
    ["wrapped.json", SAVED_AS["wrapped.json"], /the list "tags" was not/],
    ["headless.csv", csv(PAIRS), /seems to have no header/],
    ["open.json", pretty(ROWS).slice(0, -1), /cut short/],
    [
      "cover.xlsx",
      xlsx({ About: [["Exported"], ["in spring"]], FAQ: TABLE }),
      /sheet "About" was not/,
    ],
    ["hidden.xlsx", xlsx({ Shown: TABLE, Old: TABLE }, ["Old"]), /hidden sheet "Old"/],
  ])("%s comes with a note", async (name, content, note) => {
    const dataset = await importOf({ [name]: content });
    expect(dataset.manifest.notes.join()).toMatch(note);
    expect(await examplesIn(dataset)).toEqual(CLEAN);
  });

  test.each([
    ["", /a.csv is empty/],
    ["question,answer\n", /only a header/],
    ["%PDF-1.7", /damaged or unfinished PDF/],
    ["<!DOCTYPE html><p>Sign in", /is a web page/],
    ["version https://git-lfs.github.com/spec/v1", /git lfs pull/],
    ["{'text': 'a'}\n{'text': 'b'}", /line 1: .*single quotes/],
    [Uint8Array.of(0xd0, 0xcf, 0x11, 0xe0), /Save it as xlsx/],
    [Uint8Array.from({ length: 999 }, (_, i) => (i % 7) + 1), /is not text/],
    [zipSync({ "a.exe": textBytes("a") }), /a.csv has no data files/],
    [SAVED_AS["book.xlsx"].slice(0, 300), /cannot be unzipped/],
    [SAVED_AS["table.parquet"].slice(0, -9), /damaged or unfinished Parquet/],
    [SAVED_AS["table.csv.gz"].slice(0, -20), /damaged or unfinished gzip/],
    [gzipSync(textBytes(csv(TABLE)), { level: 0 }).with(40, 65), /damaged or unfinished gzip/],
  ])("file %# is refused with its cause", async (content, cause) => {
    await expect(importOf({ "a.csv": content })).rejects.toThrow(cause);
  });
});

describe("prose", () => {
  const words = Array.from({ length: 400 }, (_, i) => `w${i}`);
  const textsOf = async (files, options) =>
    (await examplesOf(files, options)).map(({ text }) => text);

  test("is cut between words, with an overlap, and nothing is lost", async () => {
    const texts = await textsOf(
      { "a.txt": words.join(" ") },
      { chunk_size: 100, chunk_overlap: 20 },
    );
    const pieces = texts.map((text) => text.split(" "));
    expect(Math.max(...texts.map(({ length }) => length))).toBeLessThanOrEqual(100);
    expect([...new Set(pieces.flat())]).toEqual(words);
    for (const [i, piece] of pieces.slice(1).entries())
      expect(pieces[i].slice(-6)).toContain(piece[0]);
  });

  test("is cut before a heading, and never joins two documents", async () => {
    const section = (title) => `# ${title}\n\n${"Some words, and more. ".repeat(3).trim()}`;
    const text = `${section("One")}\n\n${section("Two")}\n<|endoftext|>\nThe next tale.`;
    expect(await textsOf({ "a.md": text }, { chunk_size: 100, chunk_overlap: 0 })).toEqual([
      section("One"),
      section("Two"),
      "The next tale.",
    ]);
  });

  test.each([
    "[Verse 1]\nla la",
    "Dear Sir,\nHello, there.\nYes, indeed.\n",
    "| question | answer |\n|---|---|\n| a | b |",
  ])("is not mistaken for JSON or a table: %j", async (text) =>
    expect(await textsOf({ "a.md": text })).toEqual([text.trim()]),
  );

  test("refuses an overlap that would never move on", async () => {
    await expect(importOf({ "a.txt": "a" }, { chunk_size: 50, chunk_overlap: 50 })).rejects.toThrow(
      "half of chunk_size",
    );
  });
});
