import { expect, test } from "vitest";
import { Dataset } from "../../data/dataset.ts";
import { noticesOf } from "../../data/findings.ts";
import { remapDataset } from "../../data/import.ts";
import { splitDataset } from "../../data/split.ts";
import { jsonBytes } from "../../formats/folder.ts";
import { range } from "../../numbers.ts";
import { examplesIn, exchange, importOf, tinyTokenizer } from "../../testing/data-files.ts";
import { collect, datasetOf } from "../../testing/memory.ts";
import TEMPLATES from "../../testing/templates.json";
import { linesOf, tallyOf } from "./pairs.ts";
import { answerIn, questionIn, tokensOf } from "./prompts.ts";
import {
  earlierPieces,
  removeEarlierPieces,
  storedPieces,
  storeEdit,
  storePiece,
} from "./stored-pairs.ts";
import { checkWriting, writePairs } from "./write-pairs.ts";

/** Asks two sound questions of each passage, one that every passage gets, and one that is none. */
const writer = {
  decode: (tokens) => String.fromCharCode(...tokens),
  async reply(requests, { num_return_sequences }) {
    const pot = /pot \d+/.exec(requests[0][0])[0];
    const texts = num_return_sequences
      ? [`Who threw ${pot}?`, `Who glazed ${pot}?`, "What is a kiln for?", "Pots are round."]
      : requests.map(() => " The potter.");
    return texts.map((text) => ({
      text,
      finish: "stop",
      tokens: [...text].map((each) => each.charCodeAt(0)),
    }));
  },
};
const passages = () => datasetOf(range(20).map((at) => ({ text: `All about pot ${at}.` })));
const write = (dataset, more = {}) =>
  collect(
    writePairs(writer, dataset, {
      modelName: "m",
      pairs: 4,
      seed: 1,
      from: 0,
      to: 20,
      questions: [],
      ...more,
    }),
  );

test("malformed and duplicate pairs are counted, and a resumed writing gives the same", async () => {
  const dataset = await passages();
  const whole = await write(dataset);
  expect(tallyOf(whole)).toEqual({ kept: 41, malformed: 20, duplicate: 19 });

  for (const piece of await write(dataset, { to: 12 })) await storePiece(dataset, piece);
  const done = await storedPieces(dataset);
  const questions = done.flatMap(({ pairs }) => pairs.map(({ question }) => question));
  expect([...done, ...(await write(dataset, { from: done.length, questions }))]).toEqual(whole);
  await Dataset.remove(dataset.storage, dataset.manifest.id);
  expect(dataset.storage.entries.size).toBe(0);
});

async function withOnePiece() {
  const dataset = await passages();
  const [piece] = await write(dataset, { to: 1 });
  await storePiece(dataset, piece);
  // Each edit is made by someone who still sees the piece as it was written.
  const edit = (at, change) => storeEdit(dataset, { index: 0, at, seen: piece.pairs[at], change });
  const rows = async () =>
    (await storedPieces(dataset)).map(linesOf).join("").trim().split("\n").map(JSON.parse);
  return { dataset, piece, edit, rows };
}

test("edits that did not see each other are all kept, even two of one text", async () => {
  const { edit, rows } = await withOnePiece();
  await edit(0, { question: "Who made it?" });
  await edit(0, { answer: "Ann." });
  await edit(1, { answer: "Ben." });
  await edit(1, { answer: "Cy." });
  expect((await rows()).map(({ question, answer }) => `${question} ${answer}`)).toEqual([
    "Who made it? Ann.",
    "Who glazed pot 0? Cy.",
    "What is a kiln for? The potter.",
    "Who glazed pot 0? Ben.",
  ]);
});

test("removing a pair twice removes one, and it comes back as it was", async () => {
  const { dataset, edit, rows } = await withOnePiece();
  const whole = await rows();
  await edit(0, { isRemoved: true });
  await edit(0, { isRemoved: true });
  expect(await rows()).toEqual(whole.slice(1));
  expect(tallyOf(await storedPieces(dataset)).kept).toBe(2);
  await edit(0, { isRemoved: false });
  expect(await rows()).toEqual(whole);
});

test("pairs outlast a filter, and an edit does not bring back discarded ones", async () => {
  const { dataset, piece, edit } = await withOnePiece();
  expect(await earlierPieces(dataset)).toEqual([]);
  const filtered = await remapDataset(dataset, { where: ["text=All about pot 3."] });
  expect(await storedPieces(filtered)).toEqual([]);
  expect(await earlierPieces(filtered)).toEqual([piece]);
  await removeEarlierPieces(filtered);
  expect(await edit(0, { answer: "Ann." })).toBe(false);
  expect(await earlierPieces(filtered)).toEqual([]);
});

test("the pairs of format version 1 open, and can be edited", async () => {
  const { dataset, piece, edit, rows } = await withOnePiece();
  const [key] = [...dataset.storage.entries.keys()].filter((each) => each.includes("questions"));
  await dataset.storage.set(key, jsonBytes({ format_version: 1, ...piece }));
  expect(await storedPieces(dataset)).toEqual([piece]);
  await edit(2, { isRemoved: true });
  expect(await rows()).toHaveLength(2);
});

test("the pairs are a dataset that keeps each passage on one side, and out of the prompt", async () => {
  const pairs = await importOf({
    "pairs.jsonl": (await write(await passages())).map(linesOf).join(""),
  });
  expect((await examplesIn(pairs))[0]).toEqual(exchange("Who threw pot 0?", "The potter."));
  expect(noticesOf(pairs.manifest).mappable).toEqual([]);
  expect(pairs.manifest.counts.prompts).toBe(41);
  for (const seed of range(5)) {
    const split = await splitDataset(pairs, 0.3, seed);
    const [trained, held] = await Promise.all(
      [split.training, split.heldOut].map((side) => collect(side.rows())),
    );
    expect(held.length).toBeGreaterThan(10);
    expect(held[0].fields).toMatchObject({
      origin: "model-written",
      model: "m",
      source: expect.stringMatching(/^rows.jsonl:\d+$/),
    });
    const known = new Set(trained.map(({ fields }) => fields.source_passage));
    expect(held.filter(({ fields }) => known.has(fields.source_passage))).toEqual([]);
  }
  expect(() => checkWriting(pairs, 3)).toThrow("written from documents or plain text");
});

test.each([
  [" How hot is a kiln?", "How hot is a kiln?"],
  ['Sure! Here is one:\n\n1. "How hot is a kiln?', "How hot is a kiln?"],
  ["According to the text, how hot is a kiln?", "How hot is a kiln?"],
  ["What is the text about?", undefined],
  ["Why?", undefined],
  ["Kilns are hot and", undefined],
])("the question in %j", (reply, question) => expect(questionIn(reply)).toBe(question));

test.each([
  [" Very hot. It glows and", "length", "Very hot."],
  ["It glows and", "length", undefined],
  ["Hot. Hot. Hot.", "stop", undefined],
  ["How hot is a kiln", "stop", undefined],
  ["The passage does not say.", "stop", undefined],
])("the answer in %j", (text, finish, answer) =>
  expect(answerIn({ text, finish }, "How hot is a kiln?")).toBe(answer),
);

test("a reasoning model's reply begins after its thinking", async () => {
  const tokenizer = await tinyTokenizer({ chat_template: TEMPLATES["opens and strips reasoning"] });
  expect(tokensOf(["Ask", "Question:"], tokenizer)).toEqual(
    tokenizer.encode("user:Ask</s>assistant:<think>\n\n</think>\n\nQuestion:"),
  );
});
