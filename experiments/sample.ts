/**
 * The first run, on Chorale's engine: does each hypothesis take one kind of answer, and do its
 * answers follow prompts that it has not seen? Seeds may be given as arguments.
 */

import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { KINDS } from "../scripts/sample.ts";
import { findAdapters } from "../src/cli/host.ts";
import { openDataset } from "../src/cli/open-dataset.ts";
import { promptAndAnswer } from "../src/data/example.ts";
import { isJson } from "../src/decode/validity.ts";
import { ROW_FORMATS } from "../src/evaluate/files.ts";
import type { Report } from "../src/evaluate/report.ts";
import { mean } from "../src/numbers.ts";
import { heldOutRows } from "../src/service/run-data.ts";
import { chorale } from "./cli.ts";
import { RESULTS, written } from "./results.ts";

const SAMPLE = "public/samples/three-voices.jsonl";
const REQUIRED_SHARE = 0.9;
const seeds = process.argv.length > 2 ? process.argv.slice(2) : ["1", "2", "3"];

function kindOf(answer: string): string | undefined {
  return Object.keys(KINDS).find((kind) => KINDS[kind].pattern.test(answer.trim()));
}

function namesBoth(prompt: string, answer: string): boolean {
  const [, ...asked] = /the (\w+) in the (\w+)\.$/.exec(prompt) ?? [];
  return asked.length === 2 && asked.every((word) => new RegExp(`\\b${word}\\b`).test(answer));
}

const dataset = await openDataset([SAMPLE], {});
const folder = mkdtempSync(join(tmpdir(), "chorale-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
for (const seed of seeds) {
  const run = join(RESULTS, `sample-${seed}`);
  rmSync(run, { recursive: true, force: true });
  const started = performance.now();
  chorale("train", "--model", "starter", "--data", SAMPLE, "--out", run, "--seed", seed);
  const seconds = Math.round((performance.now() - started) / 1000);

  const examples = [];
  const heldOut = await heldOutRows(await findAdapters(run), dataset, console.error);
  for await (const { example } of heldOut.rows()) examples.push(example);
  const data = written(join(folder, "held-out.jsonl"), ROW_FORMATS.jsonl(examples));
  const [reportFile, winnersFile] = ["report.json", "winners.jsonl"].map((name) => join(run, name));
  chorale(
    "eval",
    "--model",
    "starter",
    "--adapters",
    run,
    "--data",
    data,
    "--max_new_tokens",
    "48",
    "--out",
    reportFile,
    "--winners",
    winnersFile,
  );

  const { answers: cases = [] }: Report = JSON.parse(readFileSync(reportFile, "utf8"));
  const byHypothesis = [0, 1, 2].map((k) =>
    cases.map(({ prompt, answers }) => ({ prompt, text: answers[`lora${k}`][0] })),
  );
  const kinds = byHypothesis.map(([{ text }]) => kindOf(text));
  const all = byHypothesis.flat();
  const records = byHypothesis[kinds.indexOf("record")] ?? [];
  const winners = readFileSync(winnersFile, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).winner);
  const shares = {
    wonByItsKind: mean(
      examples.map((example, at) =>
        Number(kinds[winners[at]] === kindOf(promptAndAnswer(example).answer)),
      ),
    ),
    nameBoth: mean(all.map(({ prompt, text }) => Number(namesBoth(prompt, text)))),
    validJson: mean(records.map(({ text }) => Number(isJson(text)))),
  };
  const example = { prompt: cases[0].prompt, answers: byHypothesis.map(([{ text }]) => text) };
  console.log(
    JSON.stringify({
      seed,
      seconds,
      examples: examples.length,
      answers: all.length,
      ...shares,
      example,
    }),
  );
  const passes =
    shares.wonByItsKind >= REQUIRED_SHARE &&
    shares.nameBoth >= REQUIRED_SHARE &&
    shares.validJson === 1;
  if (!passes) process.exitCode = 1;
}
