/** Records what a release's CLI stores: work that it stopped midway, and how that ends. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Cli, type StoppedQuestions, type StoppedRun, words } from "./cli.ts";
import { type Files, jsonLines, type Release, readFolder } from "./fixtures.ts";

/** Step 4 is within an epoch, and between two lines of training metrics. */
const STOP_AT = 4;
const UPKEEP = `--lora_dropout 0.1 --logging_steps 3 --eval_steps ${STOP_AT} --save_seconds 0`;
const SHORT = "--per_device_train_batch_size 2 --max_steps 11";
const TINY = `${SHORT} --target_modules q_proj down_proj --r 4`;
/** The encoders have a q_proj too. */
const MEDIA = `${SHORT} --target_modules down_proj --r 4 --num_hyps 2 --eval_fraction 0.2`;

/** They leave the mode, alpha and the learning rate to defaults, which may change. */
const RUNS = [
  { name: "shared", model: "tiny", data: "days.jsonl", flags: TINY },
  { name: "adamw", model: "tiny", data: "days.jsonl", flags: `${TINY} --num_hyps 1 --optim adamw` },
  {
    name: "separate",
    model: "tiny",
    data: "days.jsonl",
    flags: `${TINY} --num_hyps 2 --wta_training_mode relaxed-wta --wta_params_epsilon 0.1`,
  },
  { name: "full", model: "tiny", data: "days.jsonl", flags: `${SHORT} --full_finetuning true` },
  { name: "of-pictures", model: "tiny-vision", data: "pictures", flags: MEDIA },
  {
    name: "of-sounds",
    model: "tiny-audio",
    data: "sounds",
    flags: `${MEDIA} --modules_to_save multi_modal_projector`,
  },
];

const GREEDY = "--max_new_tokens 4 --temperature 0";

/** What is asked of a run while it is stopped. */
const OPENINGS: Record<string, string[]> = {
  shared: ["eval --data days.jsonl", `generate --prompt Day ${GREEDY}`],
  full: ["eval --data days.jsonl"],
  "of-pictures": ["eval --data pictures", `generate --image pictures/0.png ${GREEDY}`],
  "of-sounds": ["eval --data sounds"],
};

const QUESTIONS = "questions.jsonl";

export async function pinRuns(cli: Cli, release: Release): Promise<void> {
  const folders: Files = {};
  const runs: StoppedRun[] = [];
  for (const run of RUNS) runs.push(await pinRun(cli, run, folders));
  release.write("questions.json", await pinQuestions(cli, folders));
  release.zip("runs.zip", folders);
  release.write("runs.json", runs);
}

async function pinRun(
  cli: Cli,
  { name, model, data, flags }: (typeof RUNS)[number],
  folders: Files,
): Promise<StoppedRun> {
  const args = words(`train --model ${model} --data ${data}`);
  const recipeFlags = words(`${flags} ${UPKEEP}`);
  // From within, since a signal from here would land at any step.
  const interrupt = `const { write } = process.stderr;
    process.stderr.write = function (text, ...rest) {
      if (String(text).startsWith("step ${STOP_AT}/")) process.emit("SIGINT");
      return write.call(this, text, ...rest);
    };`;
  await assert.rejects(
    cli.run([...args, ...recipeFlags, "--out", name], {
      NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(interrupt)}`,
    }),
    { code: 130 },
  );
  for (const [path, bytes] of Object.entries(readFolder(join(cli.folder, name))))
    folders[`${name}/${path}`] = bytes;

  const opened: StoppedRun["opened"] = [];
  for (const line of OPENINGS[name] ?? []) {
    const asked = words(`${line} --model ${model} --adapters ${name}`);
    opened.push({ args: asked, stdout: jsonLines(await cli.run(asked)) });
  }

  const end = await cli.resume({ name, args });
  await cli.run([...args, ...recipeFlags, "--out", `${name}-unbroken`]);
  const unbroken = jsonLines(readFileSync(join(cli.folder, `${name}-unbroken/metrics.jsonl`)));
  assert.deepEqual(end[`${name}/metrics.jsonl`], unbroken);
  return { name, args, recipeFlags, opened, end };
}

async function pinQuestions(cli: Cli, folders: Files): Promise<StoppedQuestions> {
  const begin = words(`questions notes.txt --model tiny --out ${QUESTIONS} --pairs 1`);
  await cli.run([...begin, "--max_pieces", "2"]);
  for (const path of [QUESTIONS, `${QUESTIONS}.progress`])
    folders[path] = readFileSync(join(cli.folder, path));
  const args = [...begin, "--resume"];
  return { args, end: jsonLines(await cli.run(args)) };
}
