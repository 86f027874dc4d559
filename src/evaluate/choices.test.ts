import { expect, test } from "vitest";
import { questionOf } from "./choices.ts";

const choices = ["red", "blue", "tan", "grey"];
const numbered = (cells) => Object.fromEntries(cells.map((cell, at) => [`column${at + 1}`, cell]));

test.each([
  { question: "Sky?", choices, answer: 1 },
  { question: "Sky?", options: JSON.stringify(choices), answer: "blue" },
  { input: "Sky?", A: "red", B: "blue", C: "tan", D: "grey", target: "b" },
  numbered(["Sky?", ...choices, "B"]),
])("%j is a question", (fields) => {
  expect(questionOf(fields)).toEqual({ text: "Sky?", choices, answer: 1 });
});

test("an ordinary row is no question, and a wrong key is a fault", () => {
  expect(questionOf({ question: "Sky?", answer: "blue" })).toBeUndefined();
  expect(questionOf({ question: "Sky?", choices, answer: 4 })).toMatch(/neither a choice/);
});
