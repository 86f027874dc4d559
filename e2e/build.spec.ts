import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "@playwright/test";

const holding = (folder, text) =>
  readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(".js"))
    .filter((path) => readFileSync(`${folder}/${path}`, "utf8").includes(text))
    .map((path) => /([a-z-]+)-.{8}\.js$/.exec(path)?.[1] ?? path)
    .sort();

test("the workers share one tokenizer library, and only the ONNX check has Transformers.js", () => {
  const ofTokenizers = "Unknown PreTokenizer type";
  const ofTransformers = "transformers-cache";
  // Transformers.js is published with a tokenizer library built in.
  expect(holding("dist/site", ofTokenizers)).toEqual(["check-onnx", "tokenizer-library"]);
  expect(holding("dist/site", ofTransformers)).toEqual(["check-onnx"]);
  expect(holding("dist/cli", ofTokenizers)).toEqual(["tokenizer-library"]);
  expect(holding("dist/cli", ofTransformers)).toEqual([]);
});
