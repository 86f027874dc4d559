/** `chorale generate` and `chorale eval`, on a tiny model with two random hypotheses. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "@playwright/test";
import { writePeftAdapter } from "../src/formats/peft.ts";
import { tinyBertFiles } from "../src/testing/tiny-encoder.ts";
import { randomAdapter, tinyLlama } from "../src/testing/tiny-model.ts";
import { runChorale } from "./cli.ts";

const MODULES = [{ name: "model.layers.1.self_attn.o_proj", inputs: 32, outputs: 32 }];
const LORA = { r: 2, lora_alpha: 40, target_modules: ["o_proj"] };

const chorale = (command, flags) => runChorale([command, "--model", "model", ...flags.split(" ")]);
const read = (name) => readFileSync(test.info().outputPath(name), "utf8");

function write(folder, files) {
  for (const [name, contents] of Object.entries(files)) {
    const path = test.info().outputPath(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, contents);
  }
}

test.beforeEach(() => {
  write("model", tinyLlama({ vocab_size: 75 }).files);
  write("encoder", tinyBertFiles());
  for (const k of [0, 1]) {
    write(
      `run/lora${k}`,
      writePeftAdapter(randomAdapter(MODULES, LORA.r, k), LORA, { name: "model" }),
    );
  }
  write(".", {
    "run/recipe.json": JSON.stringify({ quantization: "none" }),
    "run/run.json": JSON.stringify({ format_version: 1, hypothesis_names: ["", "Curt"] }),
    "pairs.csv": "question,answer\nSky?,Blue\nSky?,Far up\nSea?,Wet\n",
  });
});

test("generate and eval give the same answers, and eval writes its files", async () => {
  const run = "--adapters run --max_new_tokens 4";
  const { lines } = await chorale("generate", `${run} --prompt Sky?`);
  expect(lines).toMatchObject([
    { hypothesis: null, name: "base", finish: "length", tokens: { length: 4 } },
    { hypothesis: 0, name: "lora0" },
    { hypothesis: 1, name: "Curt" },
  ]);
  expect(new Set(lines.map(({ text }) => text)).size).toBe(3);

  const files = "--out report.json report.csv plot.svg --winners winners.jsonl";
  const measured = await chorale("eval", `${run} --data pairs.csv --bertscore encoder ${files}`);
  const { scores, answers, bertscore } = JSON.parse(read("report.json"));
  expect(measured.lines).toMatchObject([{ examples: 3, scores }]);
  expect(answers[0].references).toEqual(["Blue", "Far up"]);
  expect(Object.values(answers[0].answers).flat()).toEqual(lines.map(({ text }) => text));
  expect(read("report.csv")).toContain(`\r\nmixture,${scores.mixture.loss},`);
  expect(bertscore).toEqual({ model: "encoder", layer: 2 });
  expect(read("report.csv")).toContain(",cider,bertscore_precision,bertscore_recall,bertscore_f1,");
  expect(read("plot.svg")).toContain(">hypotheses</text>");
  const rows = read("winners.jsonl").trim().split("\n").map(JSON.parse);
  expect(rows.map(({ answer }) => answer)).toEqual(["Blue", "Far up", "Wet"]);
  for (const { winner, loss_0, loss_1 } of rows) expect(winner).toBe(Number(loss_1 < loss_0));
});

test("the winners are whole, though the answers after them fail", async () => {
  const flags = "--adapters run --data pairs.csv --winners won.jsonl --bertscore encoder";
  write("encoder", { "model.safetensors": tinyLlama().files["model.safetensors"] });
  const { code } = await chorale("eval", `${flags} --max_new_tokens 2`);
  expect([code, read("won.jsonl").trim().split("\n").length]).toEqual([1, 3]);
});

test("bad requests are refused before the model is loaded", async () => {
  for (const [command, flags, message] of [
    ["generate", "--prompt Hi --adapters run --hypothesis 2", "Choose from: base, 0, 1."],
    ["generate", "--prompt Hi --top_p 2", "top_p cannot be 2."],
    ["eval", "--data pairs.csv --out pairs.csv", "pairs.csv exists, and is never overwritten."],
    ["eval", "--data pairs.csv --out a.csv --winners a.csv", "Give each its own file."],
    ["eval", "--data pairs.csv --winners won.csv", "--winners needs several hypotheses."],
    ["eval", "--data pairs.csv --bertscore model", "model is not an encoder."],
  ]) {
    const { code, lines, stderr } = await chorale(command, flags);
    expect({ code, lines }).toEqual({ code: 1, lines: [] });
    expect(stderr).toContain(message);
    expect(stderr).not.toMatch(/GPU|Device|\n\s+at /);
  }
});
