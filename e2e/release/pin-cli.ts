/** Records a release's CLI: runs that it stopped midway, and all that a script can lean on. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import {
  ask,
  type Call,
  type Cli,
  type Interface,
  type ServeRequest,
  type StoppedRun,
  words,
} from "./cli.ts";
import { type Files, jsonLines, type Release, readFolder, writeFolder } from "./fixtures.ts";

/** Step 4 is within an epoch, and between two lines of training metrics. */
const STOP_AT = 4;
const UPKEEP = `--lora_dropout 0.1 --logging_steps 3 --eval_steps ${STOP_AT} --save_seconds 0`;
const TINY = "--per_device_train_batch_size 2 --target_modules q_proj down_proj --max_steps 11";

/** They leave the mode, the learning rate and mostly the rank to defaults, which may change. */
const RUNS = [
  { name: "sft", model: "tiny", data: "days.jsonl", flags: TINY },
  { name: "dpo", model: "tiny", data: "pairs.jsonl", flags: `${TINY} --optim adamw_8bit` },
  { name: "classification", model: "tiny", data: "labels.jsonl", flags: TINY },
  {
    name: "on-starter",
    model: "starter",
    data: "days.jsonl",
    flags: `--per_device_train_batch_size 1 --target_modules v_proj --max_steps 5 --r 1
      --num_hyps 2 --eval_fraction 0.06`,
  },
];

const SFT = "--model tiny --adapters sft";
const LABELS = "--model tiny --adapters classification";

/** Their numbers and texts are pinned, and not only their fields. */
const OPENINGS: Record<string, string[]> = {
  sft: [
    `eval ${SFT} --data days.jsonl`,
    `generate ${SFT} --prompt Day --max_new_tokens 4 --temperature 0`,
  ],
  classification: [`classify ${LABELS} --prompt icy`],
  "on-starter": [
    "eval --model starter --adapters on-starter --data faults.jsonl --per_example --max_length 12",
  ],
};

const call = (line: string, ...writes: string[]): Call => ({ args: words(line), writes });
const train = (out: string, flags: string): Call =>
  call(
    `train --model tiny --out ${out} --max_steps 2 --per_device_train_batch_size 2 ${flags}`,
    ...["run.json", "recipe.json", "metrics.jsonl", "lora0/adapter_config.json"].map(
      (file) => `${out}/${file}`,
    ),
  );

const EXPORTS = [
  "peft",
  "merged --precision f16 --measure",
  "merged --precision bf16",
  "merged --precision nf4",
  "gguf-lora",
  "onnx --precision f32+q4",
  "mlx",
  "accelerate",
  "metrics",
];

const CALLS: Record<string, Call[]> = {
  train: [
    train(
      "annealed",
      `--data menu.csv --prompt Dish --completion Blurb --target_modules down_proj --num_hyps 2
        --wta_training_mode annealed-wta`,
    ),
    train(
      "grpo",
      `--data days.jsonl --task grpo --target_modules down_proj --num_generations 4 --beta 0.1
        --max_completion_length 4 --reward_funcs regex length --reward_pattern ^[a-z]`,
    ),
  ],
  "eval and classify": [
    call(
      `eval ${SFT} --data days.jsonl --compare --max_prompts 2 --max_new_tokens 3
        --out report.json --winners winners.jsonl`,
      "report.json",
      "winners.jsonl",
    ),
    call("eval --model tiny --adapters dpo --data pairs.jsonl"),
    call(`eval ${LABELS} --data labels.jsonl`),
    call(`classify ${LABELS} --data labels.jsonl`),
  ],
  inspect: [
    call("inspect faults.jsonl --model tiny --max_length 32"),
    call("inspect faults.jsonl --list broken"),
    call("inspect days.jsonl pairs.jsonl --rows"),
  ],
  export: EXPORTS.map((format, at) =>
    call(`export sft --out export${at} --format ${format}`, `export${at}/export.json`),
  ),
};

const CHAT = { model: "lora0", messages: [{ role: "user", content: "Day 1?" }], max_tokens: 2 };
const TEXT = { model: "base", prompt: ["Day"], max_completion_tokens: 2 };
const SAMPLING = { temperature: 1, top_p: 0.9, top_k: 5, repetition_penalty: 1.1, seed: 1 };
const STREAM = { stream: true, stream_options: { include_usage: true }, temperature: 0 };
const REQUESTS: ServeRequest[] = [
  { path: "/health", withoutKey: true },
  { path: "/v1/models" },
  { path: "/v1/models", withoutKey: true },
  { path: "/v1/models/lora1" },
  { path: "/v1/models/nobody" },
  { path: "/v1/chat/completions", body: { ...CHAT, ...SAMPLING, n: 3, stop: "?" } },
  { path: "/v1/chat/completions", body: { ...CHAT, ...STREAM } },
  { path: "/v1/chat/completions", body: { model: "lora0" } },
  { path: "/v1/completions", body: { ...TEXT, ...SAMPLING, stop: ["?"] } },
  { path: "/v1/completions", body: { ...TEXT, ...STREAM } },
];

export async function pinRuns(cli: Cli, release: Release): Promise<void> {
  const folders: Files = {};
  const runs: StoppedRun[] = [];
  for (const run of RUNS) runs.push(await pinRun(cli, run, folders));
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
  for (const line of OPENINGS[name] ?? [])
    opened.push({ args: words(line), stdout: jsonLines(await cli.run(words(line))) });

  const end = await cli.resume({ name, args });
  await cli.run([...args, ...recipeFlags, "--out", `${name}-unbroken`]);
  const unbroken = jsonLines(readFileSync(join(cli.folder, `${name}-unbroken/metrics.jsonl`)));
  assert.deepEqual(end[`${name}/metrics.jsonl`], unbroken);
  return { name, args, recipeFlags, opened, end };
}

export async function pinInterface(cli: Cli, checkout: string, release: Release): Promise<void> {
  writeFolder(cli.folder, release.unzip("runs.zip"));
  const listed = (await cli.run(["--help"])).split("Commands:")[1].match(/(?<=^ {2})\w+/gm) ?? [];
  const commands: Interface["commands"] = {};
  for (const command of ["", ...listed.filter((name) => name !== "help")])
    commands[command] = await cli.flagsOf(command);

  const calls: Interface["calls"] = {};
  for (const [group, own] of Object.entries({ ...CALLS, recipes: recipeCalls(checkout) })) {
    calls[group] = [];
    for (const each of own) {
      const offers = await cli.offers(each);
      // Of a recipe, only that it is taken matters.
      calls[group].push({ ...each, offers: group === "recipes" ? ["stdout[].task"] : offers });
    }
  }

  const serve: Interface["serve"] = { args: words(`serve ${SFT}`), requests: [] };
  const server = await cli.listen(serve.args);
  try {
    for (const request of REQUESTS)
      serve.requests.push({ ...request, offers: await ask(server.url, request) });
  } finally {
    server.close();
  }
  release.write("interface.json", { commands, calls, serve } satisfies Interface);
}

interface Schema {
  type?: string | string[];
  enum?: unknown[];
  const?: unknown;
  anyOf?: Schema[];
  items?: Schema;
  minimum?: number;
  maximum?: number;
}

/** Each choice that a key has, and each end of its range. */
function valuesOf(schema: Schema): unknown[] {
  if (schema.anyOf) return schema.anyOf.flatMap(valuesOf);
  if (Array.isArray(schema.type))
    return schema.type.flatMap((type) => valuesOf({ ...schema, type }));
  if (schema.enum || schema.const) return schema.enum ?? [schema.const];
  if (schema.items) return [valuesOf(schema.items)];
  if (schema.type === "null") return [null];
  if (schema.type === "boolean") return [true, false];
  if (schema.type === "string") return ["q_proj"];
  const ends = [schema.minimum, schema.maximum].filter(
    (end) => end !== undefined && end < Number.MAX_SAFE_INTEGER,
  );
  return schema.type === "number" ? [0.5, ...ends] : [...ends, Math.max(2, schema.minimum ?? 0)];
}

/** A few recipes that between them have every such value, each as a file and as flags. */
function recipeCalls(checkout: string): Call[] {
  const { properties }: { properties: Record<string, Schema> } = JSON.parse(
    readFileSync(join(checkout, "python/chorale/recipe.schema.json"), "utf8"),
  );
  const choices = Object.entries(properties).map(([key, own]) => [key, valuesOf(own)] as const);
  const count = Math.max(...choices.map(([, values]) => values.length));
  return Array.from({ length: count }, (_, at) => {
    const recipe = Object.fromEntries(
      choices.map(([key, values]) => [key, values[at % values.length]]),
    );
    // Only sft takes several.
    recipe.num_hyps = recipe.task === "sft" ? properties.num_hyps.maximum : 1;
    const flags = Object.entries(recipe).flatMap(([key, value]) => [
      `--${key}`,
      ...[value ?? "auto"].flat().map(String),
    ]);
    const args = ["inspect", "days.jsonl"];
    return [{ args: [...args, "--recipe", "given.json"], recipe }, { args: [...args, ...flags] }];
  }).flat();
}
