import { appendFile } from "node:fs/promises";
import { join } from "node:path";
import { ChoraleError } from "../errors.ts";
import { jsonBytes, textBytes } from "../formats/folder.ts";
import { Checkpoints, DamagedCheckpointError } from "../runs/checkpoints.ts";
import { ChangedError } from "../runs/origin.ts";
import {
  CHECKPOINTS_FOLDER,
  METRICS_FILE,
  RECIPE_FILE,
  type RunFiles,
} from "../runs/run-folder.ts";
import { type PreparedTraining, prepareTraining } from "../service/prepare-training.ts";
import { Training, type TrainingObserver } from "../service/training.ts";
import { adviceOn } from "../train/advice.ts";
import { checkRoomToTrain } from "../train/cpu-room.ts";
import { isEvaluation, type MetricsLine, metricsText, splitMetrics } from "../train/metrics.ts";
import { describeBatches, formatDuration, Pace } from "../train/pace.ts";
import { describeRecommendation, recommend } from "../train/recommendation.ts";
import { describeParameters } from "../train/targets.ts";
import type { DataFlags } from "./data-flags.ts";
import { fileStorage } from "./file-storage.ts";
import { findAdapters, loadModel, modelFinder, openDevice } from "./host.ts";
import { openDataset } from "./open-dataset.ts";
import { checkRunFolder, topWriter } from "./own-run-folder.ts";
import { type RecipeFlags, settingsFromFlags } from "./recipe-flags.ts";
import { note, printResult, warn } from "./report.ts";
import { lockRunFolder } from "./run-lock.ts";
import { deferInterrupt } from "./signals.ts";

export interface TrainFlags extends RecipeFlags, DataFlags {
  model: string;
  data: string[];
  out: string;
  adapters?: string;
  resume?: boolean;
}

export async function trainCommand(flags: TrainFlags): Promise<void> {
  const { out } = flags;
  const prepared = await prepare(flags);
  const { plan, from } = prepared;
  const model = await loadModel(plan.base, plan.recipe);
  note(
    `Training on ${plan.usable.training} examples (${plan.usable.heldOut} held out), ` +
      `K = ${plan.recipe.num_hyps}, ${plan.totalSteps} steps.`,
  );
  note(describeParameters(plan));
  note(describeBatches(plan.batches));
  if (flags.resume)
    note(from ? `Resuming from step ${from.progress.step}.` : "No checkpoint yet: starting.");
  const writeTop = await topWriter(out, note);
  // Lines and adapters from past the checkpoint go, since those steps are taken again.
  await writeTop({
    [METRICS_FILE]: textBytes(""),
    ...from?.files,
    [RECIPE_FILE]: jsonBytes(plan.recipe),
  });
  const run = new Training(model, prepared, observerOf(out, plan.totalSteps, writeTop));
  await run.run().catch((error) => {
    throw isFull(error)
      ? new ChoraleError(`${diskFull(out)} Free some space, and add --resume.`)
      : error;
  });

  const { metrics, progress } = run.trainer;
  const { training, evaluations } = splitMetrics(metrics);
  adviceOn(training, evaluations).forEach(warn);
  const last = evaluations.at(-1);
  const advised = last && last.step > 0 ? recommend(last) : undefined;
  if (advised) note(describeRecommendation(advised, `lora${advised.hypothesis}`));
  const best = progress.best && join(out, CHECKPOINTS_FOLDER, String(progress.best.step));
  // A run that was stopped has its held-out figures from an earlier step.
  const steps = { step: progress.step, eval_step: last?.step };
  await printResult({ out, ...last, ...steps, best, recommended: advised?.hypothesis });
}

/** Leaves the folder locked. It is made only for a run that can start. */
async function prepare(flags: TrainFlags): Promise<PreparedTraining> {
  const { out, adapters } = flags;
  const isEmpty = await checkRunFolder(out, !!flags.resume);
  if (!isEmpty) await lockRunFolder(out);
  const prepared = await prepareTraining({
    settings: await settingsFromFlags(flags),
    start: async () => (adapters === undefined ? undefined : findAdapters(adapters)),
    dataset: () => openDataset(flags.data, flags),
    model: modelFinder(flags.model),
    checkpoints: new Checkpoints(fileStorage(out, true)),
    onNote: (message) => note(`${message} --task chooses another.`),
    onWarning: warn,
  }).catch((error) => {
    if (!(error instanceof ChangedError || error instanceof DamagedCheckpointError)) throw error;
    throw new ChoraleError(`${error.message} For that, give --adapters ${out} and a new --out.`);
  });
  checkRoomToTrain(await openDevice(), prepared.plan);
  if (!isEmpty) return prepared;
  await lockRunFolder(out);
  // Another process may have trained there while this one read its data.
  await checkRunFolder(out, false);
  return prepared;
}

/** Reports each line, and keeps the top of the folder level with the newest checkpoint. */
function observerOf(
  out: string,
  totalSteps: number,
  writeTop: (files: RunFiles) => Promise<void>,
): TrainingObserver {
  const pace = new Pace(totalSteps);
  let behind = false;
  function goOnIfFull(error: NodeJS.ErrnoException): void {
    if (!isFull(error)) throw error;
    if (!behind) warn(`${diskFull(out)} Training goes on, and saves again once there is room.`);
    behind = true;
  }
  return {
    signal: deferInterrupt("Stopping after this step. Interrupt again to quit at once."),
    async onEvent(event) {
      if (event.type === "step") pace.add(event);
      if (event.type !== "metrics") return;
      if (!behind)
        await appendFile(join(out, METRICS_FILE), metricsText([event.line])).catch(goOnIfFull);
      note(describeLine(event.line, totalSteps, pace));
    },
    async onSaved({ files }) {
      const { [METRICS_FILE]: _, ...withoutMetrics } = files;
      await writeTop(behind ? files : withoutMetrics);
      behind = false;
    },
    onSaveFailed: goOnIfFull,
    onWarning: warn,
  };
}

function isFull({ code }: NodeJS.ErrnoException): boolean {
  return code === "ENOSPC" || code === "EDQUOT" || code === "EFBIG";
}

function diskFull(out: string): string {
  return `There is no room for a checkpoint in ${out}. The earlier ones are safe.`;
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
      /^(eval_)?(reward|reward_margin|reward_accuracy|accuracy|exact_match|micro_f1|macro_f1)$/.test(
        key,
      ),
    )
    .map(([key, value]) => `  ${key.replace("eval_", "")} ${Number(value).toFixed(3)}`)
    .join("");
}
