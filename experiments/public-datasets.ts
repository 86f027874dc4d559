/**
 * Imports public datasets with no flags, checks each one's count of rows against its makers', and
 * trains the starter on it for a few steps. Takes the folder that holds them.
 * docs/reference/data-formats.md lists them.
 */
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { gunzipSync } from "node:zlib";

interface Expected {
  /** Absent for prose, which has no rows of its own. */
  rows?: number;
  examples?: number;
  /** For columns that are not known by name. */
  guess?: object;
}

const WMT = "wmt14-extra-refs/wmt14-en-de.extra_refs.gz";
const DATASETS: Record<string, Expected> = {
  "e2e/devset.csv": { rows: 4672, guess: { prompt: "{mr}", completion: ["{ref}"] } },
  "dialogsum/dialogsum.dev.jsonl": {
    rows: 500,
    guess: { prompt: "{dialogue}", completion: ["{summary}"] },
  },
  "codealpaca/code_alpaca_2k.json": { rows: 2017, examples: 2015 },
  "llama-factory/dpo_en_demo.json": { rows: 120 },
  "llama-factory/glaive_toolcall_en_demo.json": { rows: 300 },
  "llama-factory/v1_sft_demo.jsonl": { rows: 500 },
  "openai-cookbook/toy_chat_fine_tuning.jsonl": { rows: 5 },
  "openai-cookbook/labelled_transactions.csv": {
    rows: 101,
    guess: { text: "Supplier: {Supplier}\nDescription: {Description}", label: "{Classification}" },
  },
  "mlx-wikisql": { rows: 1200 },
  "gsm8k/test.jsonl": { rows: 1319 },
  "gsm8k/test.parquet": { rows: 1319 },
  banking77: { rows: 13083 },
  "fairytales/fairytales.txt": {},
  [WMT]: { rows: 500, examples: 5500 },
};
const RECIPE =
  "--num_hyps 1 --max_steps 2 --per_device_train_batch_size 1 --eval_fraction 0 --max_length 256";

function chorale(...args: string[]): string {
  return execFileSync(process.execPath, ["bin/chorale.js", ...args], {
    encoding: "utf8",
    stdio: "pipe",
  });
}

/** Its lines are "S-1<tab>source", "T-1<tab>translation", "R1-1<tab>another" and so on. */
function convertWmt(from: string, to: string): string {
  const rows = new Map<string, { prompt?: string; answers: string[] }>();
  const text = gunzipSync(readFileSync(from)).toString();
  for (const [, kind, id, sentence] of text.matchAll(/^(S|T|R\d+)-(\d+)\t(.*)$/gm)) {
    const row = rows.get(id) ?? { answers: [] };
    rows.set(id, row);
    if (kind === "S") row.prompt = sentence;
    else row.answers.push(sentence);
  }
  writeFileSync(to, [...rows.values()].map((row) => `${JSON.stringify(row)}\n`).join(""));
  return to;
}

const [dataFolder] = process.argv.slice(2);
if (!dataFolder) throw new Error("Give the folder that holds the datasets.");
const scratch = mkdtempSync(join(tmpdir(), "chorale-"));
try {
  for (const [index, [name, expected]] of Object.entries(DATASETS).entries()) {
    const given = join(dataFolder, name);
    const path = name === WMT ? convertWmt(given, join(scratch, "wmt.jsonl")) : given;
    const { rows, examples, shape, mapping, mapping_origin } = JSON.parse(chorale("inspect", path));
    const run = join(scratch, `run-${index}`);
    chorale("train", "--model", "starter", "--data", path, "--out", run, ...RECIPE.split(" "));
    const steps = readFileSync(join(run, "metrics.jsonl"), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    const right =
      rows === (expected.rows ?? rows) &&
      examples === (expected.examples ?? rows) &&
      (expected.guess
        ? isDeepStrictEqual(mapping, expected.guess)
        : mapping_origin === "recognised") &&
      steps.length === 2 &&
      steps.every(({ loss, grad_norm }) => loss > 0 && grad_norm > 0);
    console.log(
      JSON.stringify({
        name,
        right,
        rows,
        examples,
        shape,
        mapping_origin,
        losses: steps.map(({ loss }) => loss),
      }),
    );
    if (!right) process.exitCode = 1;
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
