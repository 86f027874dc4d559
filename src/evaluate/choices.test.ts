import { expect, test } from "vitest";
import { importOf } from "../testing/data-files.ts";
import { collect } from "../testing/memory.ts";
import { questionOf } from "./choices.ts";

const choices = ["red", "blue", "tan", "grey"];

test.each([
  { question: "Sky?", choices, answer: 1 },
  { question: "Sky?", options: JSON.stringify(choices), answer: "blue" },
  { input: "Sky?", A: "red", B: "blue", C: "tan", D: "grey", target: "b" },
])("%j is a question", (fields) => {
  expect(questionOf(fields)).toEqual({ text: "Sky?", choices, answer: 1 });
});

test("a line of MMLU's own files, which have no header, is one example and one question", async () => {
  const dataset = await importOf({ "a.csv": "Sky?,red,blue,tan,grey,B\nAsh?,a,b,c,d,D\n" });
  const rows = await collect(dataset.rows());
  expect(rows.map(({ fields }) => questionOf(fields).answer)).toEqual([1, 3]);
  expect(rows[0].example.messages.map(({ content }) => content)).toEqual([
    "Sky?\nA. red\nB. blue\nC. tan\nD. grey",
    "B",
  ]);
});

test("an ordinary row is no question, and a wrong key is a fault", () => {
  expect(questionOf({ question: "Sky?", answer: "blue" })).toBeUndefined();
  expect(questionOf({ question: "Sky?", choices, answer: 4 })).toMatch(/neither a choice/);
});
