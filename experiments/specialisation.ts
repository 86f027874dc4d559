/** Starter + sample at the default settings: does each hypothesis take one kind of answer? */

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { KINDS } from "../scripts/sample.ts";
import { diskFile } from "../src/cli/disk.ts";
import { fileStorage } from "../src/cli/file-storage.ts";
import { type Example, promptAndAnswer } from "../src/data/example.ts";
import { importDataset } from "../src/data/import.ts";
import { splitDataset } from "../src/data/split.ts";
import { chorale } from "./cli.ts";

const SAMPLE = "public/samples/three-voices.jsonl";
const SEEDS = [1, 2, 3];
const REQUIRED_SHARE = 0.9;
/** Which hypothesis takes which kind is arbitrary, so the best one-to-one pairing counts. */
const PAIRINGS = ["012", "021", "102", "120", "201", "210"];

function kindOf(example: Example): number {
  const { answer } = promptAndAnswer(example);
  return Object.values(KINDS).findIndex(({ pattern }) => pattern.test(answer));
}

const folder = mkdtempSync(join(tmpdir(), "chorale-"));
try {
  const file = await diskFile(SAMPLE);
  if (!file) throw new Error("Run this from the project's folder.");
  const dataset = await importDataset(fileStorage(folder), [file]);
  for (const seed of SEEDS) {
    const run = join("dist", "results", `specialisation-${seed}`);
    rmSync(run, { recursive: true, force: true });
    const started = performance.now();
    chorale("train", "--model", "starter", "--data", SAMPLE, "--out", run, "--seed", String(seed));
    const seconds = Math.round((performance.now() - started) / 1000);

    const { eval_fraction } = JSON.parse(readFileSync(join(run, "recipe.json"), "utf8"));
    const { heldOut } = await splitDataset(dataset, eval_fraction, seed);
    const examples: Example[] = [];
    for await (const { example } of heldOut.rows()) examples.push(example);
    const data = join(folder, "held-out.jsonl");
    writeFileSync(data, examples.map((example) => JSON.stringify(example)).join("\n"));
    const winners = chorale(
      "eval",
      "--model",
      "starter",
      "--adapters",
      run,
      "--data",
      data,
      "--per_example",
    )
      .trim()
      .split("\n")
      .map((line): number[] => JSON.parse(line).nll)
      .map((nll) => nll.indexOf(Math.min(...nll)));

    const matches = (pairing: string): number =>
      examples.filter((example, index) => Number(pairing[kindOf(example)]) === winners[index])
        .length;
    const matched = Math.max(...PAIRINGS.map(matches));
    console.log(JSON.stringify({ seed, matched, heldOut: examples.length, seconds }));
    if (matched < REQUIRED_SHARE * examples.length) process.exitCode = 1;
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
