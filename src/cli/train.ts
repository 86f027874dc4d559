import { appendFile, mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ChoraleError } from "../errors.ts";
import {
  METRICS_FILE,
  metricsText,
  RECIPE_FILE,
  runFiles,
  untrainedHypotheses,
} from "../export/run-folder.ts";
import { jsonBytes } from "../formats/folder.ts";
import { isEvaluation, type MetricsLine } from "../train/metrics.ts";
import { describeBatches, formatDuration, Pace } from "../train/pace.ts";
import { planRun } from "../train/plan.ts";
import { describeParameters } from "../train/targets.ts";
import { type Snapshot, Trainer } from "../train/trainer.ts";
import type { DataFlags } from "./data-flags.ts";
import { ifMissing, writeAtomically } from "./file-storage.ts";
import { findAdapters, findModel, loadModel } from "./host.ts";
import { openDataset } from "./open-dataset.ts";
import { type RecipeFlags, recipeFromFlags } from "./recipe-flags.ts";
import { note, printResult, warn } from "./report.ts";
import { deferInterrupt } from "./signals.ts";

export interface TrainFlags extends RecipeFlags, DataFlags {
  model: string;
  data: string[];
  out: string;
  adapters?: string;
}

export async function trainCommand(flags: TrainFlags): Promise<void> {
  const { out } = flags;
  const start = flags.adapters === undefined ? undefined : await findAdapters(flags.adapters);
  const given = await recipeFromFlags(
    flags,
    start && { ...start.settings, num_hyps: start.hypotheses.length },
  );
  if ((await readdir(out).catch(ifMissing([]))).length > 0) {
    throw new ChoraleError(
      `${out} is not empty, and a run never overwrites. Choose another --out.`,
    );
  }
  const dataset = await openDataset(flags.data, flags);
  const plan = await planRun(given, await findModel(flags.model), dataset, start);
  plan.warnings.forEach(warn);
  await mkdir(out, { recursive: true });
  const trainer = new Trainer(await loadModel(plan.base, plan.recipe), plan);
  note(
    `Training on ${plan.training.count} examples (${plan.heldOut.count} held out), ` +
      `K = ${plan.recipe.num_hyps}, ${plan.totalSteps} steps.`,
  );
  note(describeParameters(plan));
  note(describeBatches(plan.batches));
  await writeFile(join(out, RECIPE_FILE), jsonBytes(plan.recipe));

  const metrics: MetricsLine[] = [];
  async function save(): Promise<Snapshot> {
    const snapshot = await trainer.snapshot();
    const { [METRICS_FILE]: _, ...files } = await runFiles(plan, snapshot, metrics);
    for (const [name, bytes] of Object.entries(files))
      await writeAtomically(join(out, name), bytes);
    return snapshot;
  }

  const pace = new Pace(plan.totalSteps);
  const interrupted = deferInterrupt("Stopping after this step. Interrupt again to quit at once.");
  for await (const event of trainer.run()) {
    if (event.type === "step") pace.add(event);
    else if (event.type === "save") await save();
    else if (event.type === "warning") warn(event.message);
    else if (event.type === "metrics") {
      metrics.push(event.line);
      await appendFile(join(out, METRICS_FILE), metricsText([event.line]));
      note(describeLine(event.line, plan.totalSteps, pace));
    }
    if (interrupted.aborted) break;
  }

  const snapshot = await save();
  for (const k of untrainedHypotheses(snapshot)) {
    warn(
      `lora${k} got no update, so it is the same as the base. Train longer, or use relaxed-wta.`,
    );
  }
  await printResult({ out, ...metrics.findLast(isEvaluation), step: snapshot.step });
}

function describeLine(line: MetricsLine, totalSteps: number, pace: Pace): string {
  const step = `step ${line.step}/${totalSteps}`;
  if (isEvaluation(line)) {
    return `${step}  held-out loss ${line.eval_loss.toFixed(4)}  mixture ${line.eval_mixture_loss.toFixed(4)}`;
  }
  const wins = line.hyp_wins.length > 1 ? `  wins ${line.hyp_wins.join(" ")}` : "";
  const speed = `${pace.tokensPerSecond.toFixed(0)} tokens/s  ${formatDuration(pace.secondsLeft)} left`;
  return `${step}  loss ${line.loss.toFixed(4)}${wins}  ${speed}`;
}
