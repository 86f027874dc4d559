import { expect, test } from "vitest";
import { bytesFile, textBytes } from "../formats/folder.ts";
import { collect } from "../testing/memory.ts";
import { textsToLabel } from "./unlabelled.ts";

async function textsOf(csv, options) {
  const warnings = [];
  const source = { remedy: "Name it.", onWarning: (message) => warnings.push(message), ...options };
  const rows = await collect(textsToLabel([bytesFile("new.csv", textBytes(csv))], source));
  return [...rows.map(({ text }) => text), ...warnings];
}

test("the text is the one that the classifier was trained on, unless another is named", async () => {
  const csv = "text,title,body\nwrong,Ice,It is thin\n";
  const trainedOn = "{title}: {body}";
  expect(await textsOf(csv, { trainedOn })).toEqual(["Ice: It is thin"]);
  expect(await textsOf(csv, { trainedOn, text: "title" })).toEqual(["Ice"]);
});

test("a file that lacks that text is labelled only if no other column could be meant", async () => {
  const trainedOn = "{body}";
  expect(await textsOf("id,text\n1,It is thin\n", { trainedOn })).toEqual([
    "It is thin",
    'new.csv lacks what the classifier was trained on, "{body}". Its text is taken from {text}.',
  ]);
  await expect(textsOf("from,note\nAnn Lee,It is thin\n", { trainedOn })).rejects.toThrow(
    'new.csv lacks what the classifier was trained on, "{body}". Name it.',
  );
});
