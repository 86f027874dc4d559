import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "@playwright/test";

const holding = (folder, text) =>
  readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(".js"))
    .filter((path) => readFileSync(`${folder}/${path}`, "utf8").match(text))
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

test("the CPU's compiler is in a file of its own, which nothing imports up front", () => {
  for (const folder of ["dist/site", "dist/library", "dist/cli"]) {
    const ofCompiler = new Set(holding(folder, "The CPU's compiler does not take"));
    expect([...ofCompiler], folder).toEqual([folder === "dist/cli" ? "cpu" : "cpu-device"]);
    expect(holding(folder, /(from|import) ?"[./a-z]*\/cpu(-device)?-.{8}\.js"/), folder).toEqual(
      [],
    );
  }
});

test("the notices name what the page, its workers and the CLI really bundle", () => {
  const [site, cli] = ["site", "cli"].map((name) =>
    readFileSync(`dist/${name}/third-party-notices.txt`, "utf8"),
  );
  const listed = (notices) =>
    notices
      .split("\n\n")[1]
      .split("\n")
      .map((line) => line.split(" ")[0]);
  expect(listed(site)).toEqual(
    expect.arrayContaining([
      "react",
      "hyparquet",
      "workbox-precaching",
      "@fontsource-variable/inter",
      "@fontsource-variable/jetbrains-mono",
      "onnxruntime-web",
    ]),
  );
  expect(site).toContain("SIL OPEN FONT LICENSE");
  expect(site).toMatch(/Microsoft Corporation.*ThirdPartyNotices.*Permission is hereby granted/s);
  expect(listed(cli)).toEqual(expect.arrayContaining(["commander", "@huggingface/tokenizers"]));
  expect(listed(cli)).not.toContain("react");
});

test("ONNX Runtime is pinned to the version that Transformers.js uses", () => {
  const manifest = (folder) => JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  expect(manifest(".").devDependencies["onnxruntime-web"]).toBe(
    manifest("node_modules/@huggingface/transformers").dependencies["onnxruntime-web"],
  );
});
