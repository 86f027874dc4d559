/** Every streaming reader gives the same rows, however the bytes are cut. */
import fc from "fast-check";
import { gzipSync } from "fflate";
import { expect, test } from "vitest";
import { textBytes } from "../../formats/folder.ts";
import { csv, inCodePage } from "../../testing/data-files.ts";
import { collect, jsonl } from "../../testing/memory.ts";
import { openStream } from "./read-file.ts";

const SETTINGS = { seed: 20_240_607, numRuns: 60 };

async function read(name, bytes, sizes = [bytes.length]) {
  async function* chunks() {
    for (let start = 0, turn = 0; start < bytes.length; turn++) {
      const size = sizes[turn % sizes.length];
      yield bytes.subarray(start, start + size);
      start += size;
    }
  }
  const notes = [];
  const reading = { name, note: (message) => notes.push(message), chunk_size: 40 };
  try {
    const { batches } = await openStream(chunks(), reading, bytes.length);
    return { rows: (await collect(batches)).flatMap(({ rows }) => rows), notes };
  } catch (error) {
    if (!/Chorale|Encoding/.test(error.name)) throw error;
    return { refusal: error.message };
  }
}

const AWKWARD = [...'ab ,;\t"\\\n{}[]:é€😀\u2028\u2029\u0085\ufffd語'];
const cell = fc
  .string({ unit: fc.constantFrom(...AWKWARD), maxLength: 12 })
  .map((text) => `x${text}`);
const rows = fc.array(fc.record({ question: cell, answer: cell }), { minLength: 2, maxLength: 8 });
const sizes = fc.array(fc.integer({ min: 1, max: 24 }), { minLength: 1, maxLength: 8 });
const table = (list) => [["question", "answer"], ...list.map((row) => [row.question, row.answer])];

const WRITERS = {
  "lines.jsonl": jsonl,
  "list.json": (list) => JSON.stringify(list, null, 1),
  "wrapped.json": (list) => JSON.stringify({ about: 'a "[{"', data: list }),
  "objects.json": (list) => list.map((row) => JSON.stringify(row, null, 2)).join("\n"),
  "commas.csv": (list) => csv(table(list)),
  "spaced.csv": (list) => csv(table(list), ", "),
  "tabs.tsv": (list) => csv(table(list), "\t"),
};
const ENCODERS = [
  textBytes,
  (text) => textBytes(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  (text) => gzipSync(textBytes(text)),
];
const encoder = fc.constantFrom(...ENCODERS);

test.each(Object.keys(WRITERS))("%s gives back what was written", async (name) => {
  const property = fc.asyncProperty(rows, encoder, sizes, async (written, encode, cuts) => {
    const bytes = encode(WRITERS[name](written));
    const cut = await read(name, bytes, cuts);
    expect(cut.rows.map(({ fields }) => fields)).toEqual(written);
    expect(cut).toEqual(await read(name, bytes));
  });
  await fc.assert(property, SETTINGS);
});

test.each(Object.keys(WRITERS))("a damaged %s gives the same rows and problems", async (name) => {
  const damage = fc.array(
    fc.tuple(fc.nat(), fc.constantFrom(...textBytes('"{}[],\n\r\\é'), 0xff)),
    { maxLength: 4 },
  );
  const property = fc.asyncProperty(rows, damage, sizes, async (written, changes, cuts) => {
    const bytes = textBytes(WRITERS[name](written));
    for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
    expect(await read(name, bytes, cuts)).toEqual(await read(name, bytes));
  });
  await fc.assert(property, SETTINGS);
});

test("prose gives the same pieces, of whole characters", async () => {
  const unit = fc.constantFrom("word", " ", ". ", "\n", "\n\n", "\n# ", "😀", "<|endoftext|>");
  const text = fc.string({ unit, minLength: 30, maxLength: 150 });
  const property = fc.asyncProperty(text, encoder, sizes, async (body, encode, cuts) => {
    const bytes = encode(`Once ${body}`);
    const cut = await read("tale.md", bytes, cuts);
    expect(cut).toEqual(await read("tale.md", bytes));
    expect(
      cut.rows.every(({ fields }) => fields.text.isWellFormed() && fields.text.length <= 40),
    ).toBe(true);
  });
  await fc.assert(property, SETTINGS);
});

test("a code page is found wherever its first letter lies", async () => {
  const property = fc.asyncProperty(fc.nat(300), sizes, async (before, cuts) => {
    const text = `question,answer\n${"plain,text\n".repeat(before)}dessert?,crème\n`;
    const { rows } = await read("a.csv", inCodePage(text, "windows-1252"), cuts);
    expect(rows.at(-1)).toEqual({
      line: before + 2,
      fields: { question: "dessert?", answer: "crème" },
    });
  });
  await fc.assert(property, { ...SETTINGS, numRuns: 20 });
});

test("a raw U+2028 and an emoji survive a cut at any byte", async () => {
  const written = [{ text: "one\u2028two 😀" }, { text: "three" }];
  const bytes = textBytes(jsonl(written));
  for (let first = 1; first < bytes.length; first++) {
    const { rows } = await read("a.jsonl", bytes, [first, bytes.length]);
    expect(rows.map(({ fields }) => fields)).toEqual(written);
  }
});
