/** Trains an assembled checkpoint for a few steps in the engine and in Python, from the same files. */
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runPython } from "../../scripts/python-environment.ts";
import { range } from "../../src/numbers.ts";
import { chorale, flagsOf } from "../cli.ts";

const [STEPS, BATCH] = [6, 2];

function linesOf(path: string): string[] {
  return readFileSync(path, "utf8").trim().split("\n");
}

/** `folder` has the `model` and the `data` that caption_runs.py left. */
export function compareWithEngine(
  folder: string,
  projector: string,
): { engine: number; python: number }[] {
  const rows = linesOf(join(folder, "data", "train.jsonl"));
  const spread = range(STEPS * BATCH).map(
    (at) => rows[at * Math.floor(rows.length / (STEPS * BATCH) - 1)],
  );
  const data = join(folder, "data", "few.jsonl");
  writeFileSync(data, `${spread.join("\n")}\n`);

  function lossesOf(name: string, run: (...args: string[]) => void): number[] {
    const out = join(folder, `${name}-run`);
    rmSync(out, { recursive: true, force: true });
    const recipe = {
      modules_to_save: projector,
      // On a CPU, bitsandbytes rounds the scales twice, so the two sides would train different weights.
      double_quant: false,
      max_steps: STEPS,
      per_device_train_batch_size: BATCH,
      logging_steps: 1,
      eval_fraction: 0,
    };
    run("train", ...flagsOf({ model: join(folder, "model"), data, out, ...recipe }));
    const losses = linesOf(join(out, "metrics.jsonl")).map((line): number => JSON.parse(line).loss);
    if (losses.length !== STEPS)
      throw new Error(`${name} logged ${losses.length} of ${STEPS} steps.`);
    return losses;
  }
  const python = lossesOf("python", (...args) => runPython(["-m", "chorale", ...args], "pipe"));
  return lossesOf("engine", chorale).map((engine, at) => ({ engine, python: python[at] }));
}
