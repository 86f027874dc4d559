import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { KINDS, sampleText } from "./sample.ts";

test("the shipped sample is the generator's, and each answer is of exactly one kind", () => {
  const shipped = readFileSync(
    new URL("../public/samples/three-voices.jsonl", import.meta.url),
    "utf8",
  );
  expect(shipped).toBe(sampleText());
  const answers = shipped
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).messages[1].content);
  const counts = Object.values(KINDS).map(
    ({ pattern }) => answers.filter((each) => pattern.test(each)).length,
  );
  expect(counts).toEqual([200, 200, 200]);
});
