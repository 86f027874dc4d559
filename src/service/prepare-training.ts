/** Settles what a run will do, from its start or from its last checkpoint, before any weight is loaded. */

import type { Dataset } from "../data/dataset.ts";
import { shapeName } from "../data/describe.ts";
import { ChoraleError } from "../errors.ts";
import { memoryFolder } from "../formats/folder.ts";
import { findSharing } from "../parameters/sharing.ts";
import { parseRecipe, type RecipeKey, SEPARATE_MODE } from "../recipe/recipe.ts";
import type { Checkpoint, Checkpoints } from "../runs/checkpoints.ts";
import { checkSameRun, originOf } from "../runs/origin.ts";
import { readRun, type StoredRun } from "../runs/run-folder.ts";
import { describeTask, suggestTask } from "../tasks/descriptions.ts";
import type { RewardFunction } from "../tasks/reward-function.ts";
import { fitToModel } from "../train/fit-recipe.ts";
import { planRun, type RunPlan } from "../train/plan.ts";
import { baseSettingsOf, findAtCommit, findBase, type ModelFinder } from "./base-model.ts";
import { asEarlierRead } from "./run-data.ts";

const OLDER_RULES_WARNING =
  "This run began when its data was read in another way, and goes on with the examples that it had. " +
  "For the data as it is read now, start a new run.";

type Settings = Readonly<Record<string, unknown>>;

/** The functions are called in the order of their cost, and only if they are needed. */
export interface TrainingRequest {
  /** The recipe keys that the user set. */
  settings: Settings;
  /** One for each `function` in `reward_funcs`. Nothing stores them, so a resumed run needs them again. */
  rewardFunctions?: readonly RewardFunction[];
  /** Adapters to start from. */
  start?(): Promise<StoredRun | undefined>;
  dataset(): Promise<Dataset>;
  model: ModelFinder;
  /** If it has one, the run is resumed. Without it, the run lives in memory. */
  checkpoints?: Checkpoints;
  onNote?(message: string): void;
  onWarning(message: string): void;
}

export interface PreparedTraining {
  plan: RunPlan;
  checkpoints?: Checkpoints;
  /** The checkpoint that it resumes from. */
  from?: Checkpoint;
}

export async function prepareTraining(request: TrainingRequest): Promise<PreparedTraining> {
  const { checkpoints, onWarning } = request;
  const from = await checkpoints?.latest(onWarning);
  const plan = await (from ? planResumed(request, from) : planFresh(request));
  for (const message of plan.warnings) onWarning(message);
  return { plan, checkpoints, from };
}

/** What a run takes over from the adapters that it starts from, unless the user says otherwise. */
export function inheritedSettings(start: StoredRun): Record<string, unknown> {
  const { settings, hypotheses } = start;
  const areSeparate = hypotheses.length > 1 && !findSharing(hypotheses, settings.r);
  const mode = areSeparate && { wta_training_mode: SEPARATE_MODE };
  return { ...baseSettingsOf(start), ...settings, ...mode, num_hyps: hypotheses.length };
}

async function planFresh(request: TrainingRequest): Promise<RunPlan> {
  const start = await request.start?.();
  const settings = { ...(start && inheritedSettings(start)), ...request.settings };
  // A mistake in the recipe is reported before the data is read.
  const asked = parseRecipe(settings);
  const dataset = await request.dataset();
  const { layout } = dataset.manifest;
  const recipe = parseRecipe(settings, suggestTask(dataset.manifest));
  if (recipe.task !== asked.task) {
    const data = describeTask(recipe).readsUndesirable ? "Good and bad answers" : shapeName(layout);
    request.onNote?.(`${data} suggest the task ${recipe.task}.`);
  }
  const base = await findBase(request.model, start, request.onWarning);
  const plan = await planRun(recipe, base, dataset, start, request.rewardFunctions);
  if (start) plan.warnings.push(...departuresFrom(start, plan));
  return plan;
}

/** Where the user has overruled something that the adapters depend on. */
function departuresFrom(start: StoredRun, { recipe, dataset, heldOut }: RunPlan): string[] {
  const warnings = Object.entries(baseSettingsOf(start))
    .filter(([key, value]) => String(recipe[key as RecipeKey]) !== String(value))
    .map(
      ([key, value]) =>
        `The adapters were trained with ${key} ${value}, and go on with ${recipe[key as RecipeKey]}.`,
    );
  const { seed, eval_fraction } = start.recipe;
  const splitsAnew = seed !== recipe.seed || Number(eval_fraction) < recipe.eval_fraction;
  if (start.facts.data_identity === dataset.identity && heldOut.count > 0 && splitsAnew) {
    warnings.push(
      "The adapters were trained on rows that may now be held out, which flatters the held-out loss. " +
        `To keep their split, set seed to ${seed} and eval_fraction to ${eval_fraction}.`,
    );
  }
  return warnings;
}

/** The settings may differ from the checkpoint's in length and upkeep. */
async function planResumed(
  request: TrainingRequest,
  { files, resumable }: Checkpoint,
): Promise<RunPlan> {
  if (!resumable) {
    throw new ChoraleError(
      "This run came without its optimizer. Start a new run from its weights.",
    );
  }
  const stored = await readRun(memoryFolder("the checkpoint", files));
  const saved = parseRecipe(stored.recipe);
  const asked = parseRecipe({ ...stored.recipe, ...request.settings });
  const today = await request.dataset();
  const older = await asEarlierRead(today, resumable.origin.data);
  if (older) request.onWarning(OLDER_RULES_WARNING);
  const dataset = older ?? today;
  const base = await findAtCommit(request.model, stored);
  const given = Object.entries(asked).filter(([, value]) => value !== null);
  const { recipe } = fitToModel({ ...saved, ...Object.fromEntries(given) }, base);
  // A run that started from adapters has narrowed "all-linear" to their modules.
  if (recipe.target_modules === "all-linear") recipe.target_modules = saved.target_modules;
  checkSameRun(
    { origin: resumable.origin, recipe: saved },
    { origin: await originOf({ base, dataset }), recipe },
  );
  const plan = await planRun(recipe, base, dataset, stored, request.rewardFunctions);
  // The reference is what the run first started from, and not this checkpoint.
  return { ...plan, reference: stored.reference };
}
