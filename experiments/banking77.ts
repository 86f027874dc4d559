/** Classifies Banking77 with all-MiniLM-L6-v2: one recipe, on the engine and on PEFT. */
import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import { runPython } from "../scripts/python-environment.ts";
import { chorale, flagsOf } from "./cli.ts";
import { RESULTS, remembered, written } from "./results.ts";

const [LEAST_ACCURACY, MOST_APART] = [0.85, 0.02];
const RECIPE = {
  task: "classification",
  r: 16,
  lora_alpha: 32,
  learning_rate: 0.002,
  warmup_ratio: 0.05,
  per_device_train_batch_size: 16,
  num_train_epochs: 1,
  eval_fraction: 0,
  logging_steps: 25,
};

const [folder] = process.argv.slice(2);
if (!folder) throw new Error("Give the folder that holds Banking77's train.csv and test.csv.");
const model = runPython(["-m", "parity.real_models", "minilm"], "pipe").trim();
const place = (name: string): string => join(RESULTS, "banking77", name);

/** The test file is read only once the training is over. */
function measure(
  name: string,
  command: (...args: string[]) => string,
  fileOf: (csv: string) => string,
) {
  return remembered(place(`${name}.json`), async () => {
    const [train, test] = ["train", "test"].map((split) => fileOf(join(folder, `${split}.csv`)));
    const run = place(name);
    rmSync(run, { recursive: true, force: true });
    command("train", ...flagsOf({ model, data: train, out: run, ...RECIPE }));
    const { examples, eval_accuracy, eval_macro_f1 } = JSON.parse(
      command("eval", ...flagsOf({ model, data: test, adapters: run })),
    );
    return { examples, accuracy: eval_accuracy as number, macro_f1: eval_macro_f1 };
  });
}

const engine = await measure("engine", chorale, (csv) => csv);
const peft = await measure(
  "peft",
  (...args) => runPython(["-m", "chorale", ...args], "pipe"),
  (csv) => written(place(`${basename(csv)}.jsonl`), chorale("inspect", csv, "--rows")),
);
console.log(JSON.stringify({ engine, peft }));
if (!(engine.accuracy >= LEAST_ACCURACY && Math.abs(engine.accuracy - peft.accuracy) <= MOST_APART))
  process.exitCode = 1;
