import { appendFile, readdir } from "node:fs/promises";
import { join } from "node:path";
import { shapeName } from "../data/describe.ts";
import { ChoraleError } from "../errors.ts";
import { jsonBytes, memoryFolder, textBytes } from "../formats/folder.ts";
import { CHECKPOINT_FOLDERS, type Checkpoint, Checkpoints } from "../runs/checkpoints.ts";
import { ChangedError } from "../runs/origin.ts";
import { METRICS_FILE, metricsText, RECIPE_FILE, readRun } from "../runs/run-folder.ts";
import {
  DurableRun,
  earlyStopMessage,
  nothingLearnedMessage,
  planResumed,
  untrainedWarning,
} from "../service/training.ts";
import { suggestTask } from "../tasks/descriptions.ts";
import { adviceOn } from "../train/advice.ts";
import { isEvaluation, type MetricsLine, splitMetrics } from "../train/metrics.ts";
import { describeBatches, formatDuration, Pace } from "../train/pace.ts";
import { planRun, type RunPlan } from "../train/plan.ts";
import { describeParameters } from "../train/targets.ts";
import type { DataFlags } from "./data-flags.ts";
import { fileStorage, ifMissing, isUnfinished, writeAtomically } from "./file-storage.ts";
import { findAdapters, findModel, loadModel } from "./host.ts";
import { openDataset } from "./open-dataset.ts";
import { type RecipeFlags, recipeFromFlags } from "./recipe-flags.ts";
import { note, printResult, warn } from "./report.ts";
import { LOCK_FILE, lockRunFolder } from "./run-lock.ts";
import { deferInterrupt } from "./signals.ts";

export interface TrainFlags extends RecipeFlags, DataFlags {
  model: string;
  data: string[];
  out: string;
  adapters?: string;
  resume?: boolean;
}

/** All that a run has written before its first checkpoint is whole. */
const BEGINNINGS = [RECIPE_FILE, METRICS_FILE, ...CHECKPOINT_FOLDERS];

export async function trainCommand(flags: TrainFlags): Promise<void> {
  const { out } = flags;
  const checkpoints = new Checkpoints(fileStorage(out, true));
  const present = (await readdir(out).catch(ifMissing([]))).filter(
    (name) => name !== LOCK_FILE && !isUnfinished(name),
  );
  if (present.length > 0 && !flags.resume) {
    throw new ChoraleError(
      `${out} is not empty, and a run never overwrites. Add --resume, or choose another --out.`,
    );
  }
  if (present.length > 0) await lockRunFolder(out);
  const from = await checkpoints.latest(warn);
  if (!from && present.some((name) => !BEGINNINGS.includes(name))) {
    throw new ChoraleError(
      `${out} has no checkpoint to resume. To go on from its adapters, give --adapters ${out} and a new --out.`,
    );
  }
  const plan = await (from ? planToResume(flags, from) : planAfresh(flags));
  plan.warnings.forEach(warn);
  await lockRunFolder(out);
  const run = new DurableRun(await loadModel(plan.base, plan.recipe), plan, checkpoints, from);
  note(
    `Training on ${plan.training.count} examples (${plan.heldOut.count} held out), ` +
      `K = ${plan.recipe.num_hyps}, ${plan.totalSteps} steps.`,
  );
  note(describeParameters(plan));
  note(describeBatches(plan.batches));
  if (flags.resume)
    note(from ? `Resuming from step ${from.progress.step}.` : "No checkpoint yet: starting.");
  // Lines and adapters from past the checkpoint go, since those steps are taken again.
  await writeFiles(out, {
    [METRICS_FILE]: textBytes(""),
    ...from?.files,
    [RECIPE_FILE]: jsonBytes(plan.recipe),
  });
  await train(run, out);

  const { metrics, progress } = run.trainer;
  if (run.trainer.stoppedEarly) note(earlyStopMessage(run.trainer));
  if ((await checkpoints.steps()).length === 0) warn(nothingLearnedMessage(run.trainer));
  const { training, evaluations } = splitMetrics(metrics);
  adviceOn(training, evaluations).forEach(warn);
  const best = progress.best && join(out, "checkpoints", String(progress.best.step));
  await printResult({ out, ...evaluations.at(-1), step: progress.step, best });
}

async function planAfresh(flags: TrainFlags): Promise<RunPlan> {
  const start = flags.adapters === undefined ? undefined : await findAdapters(flags.adapters);
  const inherited = start && { ...start.settings, num_hyps: start.hypotheses.length };
  // A mistake in the recipe is reported before the data is read.
  const asked = await recipeFromFlags(flags, inherited);
  const dataset = await openDataset(flags.data, flags);
  const { layout } = dataset.manifest;
  const recipe = await recipeFromFlags(flags, inherited, suggestTask(layout));
  if (recipe.task !== asked.task)
    note(`${shapeName(layout)} suggest the task ${recipe.task}. --task chooses another.`);
  return planRun(recipe, await findModel(flags.model), dataset, start);
}

async function planToResume(flags: TrainFlags, from: Checkpoint): Promise<RunPlan> {
  const saved = await readRun(memoryFolder(flags.out, from.files));
  const recipe = await recipeFromFlags(flags, saved.recipe);
  const dataset = await openDataset(flags.data, flags);
  const base = await findModel(flags.model, saved.revision);
  return planResumed(from, recipe, base, dataset).catch((error) => {
    if (!(error instanceof ChangedError)) throw error;
    throw new ChoraleError(
      `${error.message} For that, give --adapters ${flags.out} and a new --out.`,
    );
  });
}

async function train(run: DurableRun, out: string): Promise<void> {
  const { totalSteps } = run.trainer.plan;
  const pace = new Pace(totalSteps);
  let behind = false;

  async function save(): Promise<number[]> {
    const { checkpoint, untrained = [] } = (await run.save()) ?? {};
    const { [METRICS_FILE]: _, ...files } = checkpoint?.files ?? {};
    const lines = behind && { [METRICS_FILE]: textBytes(metricsText(run.trainer.metrics)) };
    await writeFiles(out, { ...files, ...lines });
    behind = false;
    return untrained;
  }
  function goOnIfFull(error: NodeJS.ErrnoException): void {
    if (!isFull(error)) throw error;
    if (!behind) warn(`${diskFull(out)} Training goes on, and saves again once there is room.`);
    behind = true;
  }

  const interrupted = deferInterrupt("Stopping after this step. Interrupt again to quit at once.");
  for await (const event of run.run()) {
    if (event.type === "step") pace.add(event);
    else if (event.type === "save") await save().catch(goOnIfFull);
    else if (event.type === "warning") warn(event.message);
    else if (event.type === "metrics") {
      if (!behind)
        await appendFile(join(out, METRICS_FILE), metricsText([event.line])).catch(goOnIfFull);
      note(describeLine(event.line, totalSteps, pace));
    }
    if (interrupted.aborted) break;
  }
  behind ||= interrupted.aborted;
  const untrained = await save().catch((error) => {
    throw isFull(error)
      ? new ChoraleError(`${diskFull(out)} Free some space, and add --resume.`)
      : error;
  });
  untrained.map(untrainedWarning).forEach(warn);
}

function isFull({ code }: NodeJS.ErrnoException): boolean {
  return code === "ENOSPC" || code === "EDQUOT" || code === "EFBIG";
}

function diskFull(out: string): string {
  return `There is no room for a checkpoint in ${out}. The earlier ones are safe.`;
}

async function writeFiles(out: string, files: Record<string, Uint8Array>): Promise<void> {
  for (const [name, bytes] of Object.entries(files)) await writeAtomically(join(out, name), bytes);
}

function describeLine(line: MetricsLine, totalSteps: number, pace: Pace): string {
  const step = `step ${line.step}/${totalSteps}`;
  const figures = describeFigures(line);
  if (isEvaluation(line)) {
    const mixture = `  mixture ${line.eval_mixture_loss.toFixed(4)}`;
    return `${step}  held-out loss ${line.eval_loss.toFixed(4)}${figures || mixture}`;
  }
  const wins = line.hyp_wins.length > 1 ? `  wins ${line.hyp_wins.join(" ")}` : "";
  const speed = `${pace.tokensPerSecond.toFixed(0)} tokens/s  ${formatDuration(pace.secondsLeft)} left`;
  return `${step}  loss ${line.loss.toFixed(4)}${figures}${wins}  ${speed}`;
}

function describeFigures(line: MetricsLine): string {
  return Object.entries(line)
    .filter(([key]) =>
      /^(eval_)?(reward|reward_margin|reward_accuracy|accuracy|macro_f1)$/.test(key),
    )
    .map(([key, value]) => `  ${key.replace("eval_", "")} ${Number(value).toFixed(3)}`)
    .join("");
}
