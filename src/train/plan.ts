/** Settles everything about a run that needs no weights, so that a hopeless one fails early. */

import type { Dataset } from "../data/dataset.ts";
import { describeProblem } from "../data/entry.ts";
import { type KnownSplit, type Subset, splitDataset } from "../data/split.ts";
import { type PromptStyle, promptStyleOf } from "../decode/prompt.ts";
import { ChoraleError } from "../errors.ts";
import type { BaseChanges } from "../formats/base-changes.ts";
import { type AdapterWeights, type ClassifierWeights, copyOfWeights } from "../formats/peft.ts";
import { withAddedTokens } from "../models/added-tokens.ts";
import type { ModelDescription } from "../models/model.ts";
import type { ModuleShape } from "../parameters/adapter-weights.ts";
import type { Sharing } from "../parameters/sharing.ts";
import { hasSweptDefaults, type Recipe, type SettledRecipe } from "../recipe/recipe.ts";
import { datasetFor } from "../tasks/descriptions.ts";
import { taskOf } from "../tasks/index.ts";
import type { RewardFunction } from "../tasks/reward-function.ts";
import type { Preparation } from "../tasks/task.ts";
import { changedParameters, changesFor, changesToGoOnWith } from "./changes.ts";
import { surveyWarnings } from "./data-warnings.ts";
import { encodingWarnings } from "./encoding-cost.ts";
import { firstWeights } from "./first-weights.ts";
import { fitToAdapters, fitToModel, type StartingAdapters } from "./fit-recipe.ts";
import { checkTrainedSize } from "./full-size.ts";
import { type BatchPlan, planBatches } from "./memory.ts";
import { sharingFor, unusedSharingWarnings } from "./shared-ranks.ts";
import { type Survey, surveyRows } from "./survey.ts";
import { adaptedModules } from "./targets.ts";
import { unlearnedTokens } from "./unlearned-tokens.ts";

export interface RunPlan {
  recipe: SettledRecipe;
  base: ModelDescription;
  dataset: Dataset;
  training: Subset;
  heldOut: Subset;
  /** How its prompts are written. */
  style: PromptStyle;
  targets: ModuleShape[];
  sharing?: Sharing;
  totalSteps: number;
  batches: BatchPlan;
  /** Each hypothesis's weights before the first step. */
  firstWeights(): AdapterWeights[];
  /** The head that they start with, if they classify. */
  classifier?: ClassifierWeights;
  /** What is trained of the base itself. Tensors that start as the base's have no values here. */
  changes?: BaseChanges;
  /** What the task holds the model to, if that is not the bare base. */
  reference?: AdapterWeights;
  objective: Preparation["objective"];
  measure?: Preparation["measure"];
  /** Training rows are checked before the run; for a large dataset, only the first of them. */
  survey: Survey;
  /** Chat markers that the base seems never to have learned, and that the run does not train. */
  unlearnedTokens: number[];
  /** The examples of each side, less those that were found to be of no use to this model and task. */
  usable: { training: number; heldOut: number };
  warnings: string[];
}

export async function planRun(
  asked: Recipe,
  published: ModelDescription,
  data: Dataset,
  start?: StartingAdapters & { facts?: KnownSplit },
  rewardFunctions?: readonly RewardFunction[],
): Promise<RunPlan> {
  const base = await withAddedTokens(published, asked.added_tokens);
  const fitted = fitToModel(start ? fitToAdapters(asked, base, start) : asked, base);
  const task = taskOf(asked);
  task.check?.(fitted.recipe, rewardFunctions);
  const dataset = datasetFor(data, asked);
  const settled = await task.settle?.(fitted.recipe, dataset, start?.hypotheses[0]);
  const given = { ...fitted.recipe, ...settled };
  const wanted = changesFor(given, base);
  const changes = start ? changesToGoOnWith(wanted, start.hypotheses[0].changes, given) : wanted;
  const targets = adaptedModules(given, base, changes);
  checkStart(given, base, targets, start);
  const sharing = sharingFor(given, targets);
  const areSeparate = given.num_hyps > 1 && !sharing;
  const split = await splitDataset(dataset, given.eval_fraction, given.seed, start?.facts);
  const { training, heldOut, fraction: eval_fraction } = split;
  const survey = await surveyRows(training.rows(), base.tokenizer, given);
  if (survey.firstProblem && survey.unusable === training.count) {
    const { remedy = "Mend the rows" } = survey.firstProblem;
    throw new ChoraleError(
      `No row can be trained on. ${describeProblem(survey.firstProblem)}. ${remedy}.`,
    );
  }

  const perStep = given.per_device_train_batch_size * given.gradient_accumulation_steps;
  const stepsPerEpoch = Math.ceil((training.count - survey.unusable) / perStep);
  const epochs =
    given.num_train_epochs ?? Math.min(3, Math.max(1, Math.round(100 / stepsPerEpoch)));
  const totalSteps = given.max_steps > 0 ? given.max_steps : Math.ceil(epochs * stepsPerEpoch);
  const ticks = totalSteps / (given.wta_params_schedule_mode === "global_step" ? 1 : stepsPerEpoch);
  const cooling = Math.min(1, given.wta_params_fin_temp / given.wta_params_ini_temp);

  const recipe: SettledRecipe = {
    ...given,
    ...(sharing && { hypothesis_layers: sharing.layers, hypothesis_rank: sharing.rank }),
    eval_fraction,
    num_train_epochs: epochs,
    warmup_steps: given.warmup_steps ?? (areSeparate ? automaticWarmup(given, totalSteps) : 0),
    eval_steps: given.eval_steps ?? Math.ceil(totalSteps / 4),
    learning_rate: given.learning_rate ?? automaticRate(given, base),
    beta: given.beta ?? task.defaults.beta,
    loss_normalization: given.loss_normalization ?? (areSeparate ? "example" : "token"),
    wta_params_decay_rate: given.wta_params_decay_rate ?? cooling ** (1 / Math.max(1, 0.8 * ticks)),
  };
  const context = { recipe, base, dataset, training, start: start?.hypotheses[0], rewardFunctions };
  const { classifier, objective, measure, warnings } = await task.prepare(context);
  const longest = survey.checked < training.count ? recipe.max_length : survey.longest;
  const sampled = task.sampledTokens?.(recipe) ?? 0;
  const batches = planBatches(base, targets, recipe, longest + sampled, classifier, changes);
  const unlearned = unlearnedTokens(base, survey, changes);
  checkTrainedSize(base.name, recipe, changedParameters(changes, base), batches.peakBytes);
  return {
    recipe,
    base,
    dataset,
    training,
    heldOut,
    style: await promptStyleOf(training.rows()),
    targets,
    sharing,
    totalSteps,
    batches,
    firstWeights: () => firstWeights({ recipe, targets, classifier, changes }, start),
    classifier,
    changes,
    reference:
      start && task.usesReference && recipe.beta > 0
        ? copyOfWeights(start.hypotheses[0])
        : undefined,
    objective,
    measure,
    survey,
    unlearnedTokens: unlearned.ids,
    usable: {
      training: training.count - survey.unusable,
      heldOut: heldOut.count - (await surveyRows(heldOut.rows(), base.tokenizer, given)).unusable,
    },
    warnings: [
      ...fitted.warnings,
      ...unusedSharingWarnings(recipe),
      ...warnings,
      ...unlearned.warnings,
      ...surveyWarnings(survey, training.count, recipe),
      ...encodingWarnings({ base, changes, survey, training, heldOut }),
      ...split.warnings,
    ],
  };
}

/** Every weight moves, and none is scaled down as an adapter's product is. */
const FULL_RATE_SHARE = 0.1;

function checkStart(
  recipe: Recipe,
  base: ModelDescription,
  targets: readonly ModuleShape[],
  start?: StartingAdapters,
): void {
  const [first] = start?.hypotheses ?? [];
  if (first && first.size > targets.length) {
    throw new ChoraleError(
      "modules_to_save names a module that has an adapter to start from. Leave it out, or start afresh.",
    );
  }
  const hasNewRows = base.addedTokens?.some(({ id }) => id >= base.vocabularySize);
  if (hasNewRows && taskOf(recipe).usesReference && !first?.changes) {
    throw new ChoraleError(
      `${recipe.task} compares with a model that has no rows for the added_tokens. Train them with sft first, and start from that run.`,
    );
  }
}

function automaticRate(recipe: Recipe, { hiddenSize }: ModelDescription): number {
  const supervised = Math.min(0.004, 1 / hiddenSize) / (hasSweptDefaults(recipe) ? 1 : 2);
  const share = recipe.full_finetuning ? FULL_RATE_SHARE : 1;
  return Number((share * supervised * taskOf(recipe).defaults.learningRateFactor).toPrecision(2));
}

/** A warm-up's first step changes nothing, so separate hypotheses see two batches before they part. */
function automaticWarmup({ warmup_ratio }: Recipe, totalSteps: number): number {
  return warmup_ratio === 0 && totalSteps >= 40 ? 3 : 0;
}
