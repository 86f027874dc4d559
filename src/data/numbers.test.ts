/** Numbers are learned as they were written, at any depth. */

import { expect, test } from "vitest";
import { jsonText } from "../formats/exact-json.ts";
import { jsonBytes } from "../formats/folder.ts";
import { range } from "../numbers.ts";
import { asEarlierRead, asTrainedOn } from "../service/run-data.ts";
import {
  csv,
  examplesIn,
  examplesOf,
  importOf,
  parquet,
  tinyTokenizer,
} from "../testing/data-files.ts";
import { Dataset, datasetKeys } from "./dataset.ts";
import { remapDataset } from "./import.ts";
import { readingOf } from "./reading.ts";
import { renderExample } from "./render.ts";

const WRITTEN = '{"id":9007199254740993123,"sizes":[2.50,3.0,1e-05,7],"note":"a:1.50"}';
const ROUNDED = JSON.stringify(JSON.parse(WRITTEN));
const ROW = `{"prompt":"Q","completion":${WRITTEN}}`;
const chat = (call, more = "") =>
  `{"messages":[{"role":"user","content":"Q"},{"role":"assistant","tool_calls":[{"name":"f","arguments":${call}}]}]${more}}`;
const answersOf = async (...given) =>
  (await examplesOf(...given)).map(({ messages }) => messages.at(-1).content);

test.each([
  ["JSONL", "a.jsonl", `${ROW}\n${ROW}\n`],
  ["a JSON list", "a.json", `[${ROW},${ROW}]`],
  ["rows with a decimal column", "a.json", `[${ROW},${ROW}]`.replaceAll('{"p', '{"x":0.50,"p')],
  ["columns", "a.json", `{"prompt":["Q","Q"],"completion":[${WRITTEN},${WRITTEN}]}`],
])("an answer keeps its numbers in %s", async (_, name, text) => {
  expect(await examplesOf({ [name]: text })).toEqual(
    range(2).map(() => ({ prompt: "Q", completion: WRITTEN })),
  );
});

test.each([
  ["JSON", "a.jsonl", '{"q":"Q","order":{"price":2.50}}'],
  [
    "JSON in a cell",
    "a.csv",
    csv([
      ["q", "order"],
      ["Q", '{"price": 2.50}'],
    ]),
  ],
  [
    "Python in a cell",
    "a.csv",
    csv([
      ["q", "order"],
      ["Q", "{'price': 2.50}"],
    ]),
  ],
])("a path into %s gives the number as written, and a filter its value", async (_, name, text) => {
  const mapping = { prompt: "{q}", completion: ["{order.price}"] };
  const where = ["order.price>2", "order.price=2.5"];
  expect(await answersOf({ [name]: text }, { mapping, where })).toEqual(["2.50"]);
  expect(await answersOf({ [name]: text }, { mapping, rules: 2 })).toEqual(["2.5"]);
});

test.each([
  ["an object", WRITTEN],
  ["a text", JSON.stringify(WRITTEN)],
])("arguments that are %s reach the template as numbers", async (_, call) => {
  const [example] = await examplesOf({ "a.jsonl": chat(call) });
  const tokenizer = await tinyTokenizer({
    chat_template:
      "{% for m in messages %}{{ m.content }}{% for c in m.tool_calls or [] %}" +
      "{% set a = c.function.arguments %}{{ a | tojson(separators=(',', ':')) }} {{ a.id }} " +
      "{{ a.sizes }} {{ a.id is integer and a.sizes[1] is not integer }}{% endfor %}{% endfor %}",
  });
  expect(renderExample(example, tokenizer).pieces.at(-1).text).toBe(
    `${WRITTEN} 9007199254740993123 [2.50, 3.0, 1e-05, 7] true</s>`,
  );
  expect(jsonText(structuredClone(example))).toContain(WRITTEN);
  const [asText] = await answersOf({ "a.jsonl": chat(call) }, { tools_as_text: true });
  expect(asText).toContain(WRITTEN);
});

test("a Parquet column of JSON keeps its numbers", async () => {
  const columnData = [
    { name: "prompt", data: ["Q"] },
    { name: "completion", data: [{ price: 2.55 }], type: "JSON" },
  ];
  const file = Buffer.from(parquet({}, { columnData, codec: "UNCOMPRESSED" }));
  file.write("2.50", file.indexOf("2.55"));
  expect((await examplesOf({ "a.parquet": file }))[0].completion).toBe('{"price":2.50}');
});

test("calls that differ only in a last digit are no duplicates", async () => {
  const rows = [1, 2].map((digit) => chat(`{"id":900719925474099300${digit}}`));
  expect((await importOf({ "a.jsonl": rows.join("\n") })).manifest.counts.duplicate).toBe(0);
});

test("flags and weights that are written as decimals still count as numbers", async () => {
  const [labelled] = await examplesOf({ "a.jsonl": '{"text":"T","labels":[1.0,0.0,1.0]}' });
  expect(labelled.label).toEqual(["0", "2"]);
  const turns = ["0.0", "1.0"].map(
    (weight) =>
      `{"role":"user","content":"Q"},{"role":"assistant","content":2.50,"weight":${weight}}`,
  );
  const [{ messages }] = await examplesOf({ "a.jsonl": `{"messages":[${turns}]}` });
  expect([messages[1], messages[3]]).toEqual([
    { role: "assistant", content: "2.50", weight: 0 },
    { role: "assistant", content: "2.50" },
  ]);
});

test("a run that began with rounded numbers finds its examples in the file, read again", async () => {
  // Several chunks, whose ends are part of the identity.
  const rows = range(1200).map((i) =>
    ROW.replace('{"prompt":"Q"', `{"x":0.50,"y":"${"y".repeat(900)}","prompt":"Q${i}"`),
  );
  const today = await importOf({ "a.json": `[${rows}]` });
  const before = await importOf({ "a.json": `[${rows}]`.replaceAll(WRITTEN, ROUNDED) });
  const { identity } = before;
  expect(before.manifest.chunks.length).toBeGreaterThan(1);
  expect(today.identity).not.toBe(identity);
  const reading = readingOf(before.manifest);
  for (const found of [asEarlierRead(today, identity), asTrainedOn(today, { identity, reading })])
    expect((await examplesIn(found)).at(-1)).toEqual({ prompt: "Q1199", completion: ROUNDED });
});

test("a dataset that was stored with rounded numbers keeps its examples, until it is read again", async () => {
  const { storage, manifest } = await importOf({ "a.jsonl": `${ROW}\n${ROW}\n` }, { rules: 2 });
  const stored = {
    ...manifest,
    layout: { ...manifest.layout, rules: undefined },
    format_version: 3,
  };
  await storage.set(datasetKeys.manifest(manifest.id), jsonBytes(stored));
  const dataset = await Dataset.open(storage, manifest.id);
  expect((await examplesIn(dataset))[0].completion).toBe(ROUNDED);
  expect((await examplesIn(remapDataset(dataset, {})))[0].completion).toBe(WRITTEN);
});
