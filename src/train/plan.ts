/** Settles everything about a run that needs no weights, so that a hopeless one fails early. */
import { usableExamples } from "../data/batches.ts";
import type { Dataset } from "../data/dataset.ts";
import { describeProblem } from "../data/entry.ts";
import { type Subset, splitDataset } from "../data/split.ts";
import { extentOf, type TokenizedExample } from "../data/tokenize.ts";
import { ChoraleError } from "../errors.ts";
import type { AdapterWeights, ClassifierWeights } from "../formats/peft.ts";
import type { ModelDescription } from "../models/model.ts";
import type { ModuleShape } from "../ops/adapters.ts";
import { Random } from "../random.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { DPO_BETA } from "../tasks/dpo/pairs.ts";
import { rewarder } from "../tasks/grpo/rewards.ts";
import { chooseExemplars, EXEMPLAR_CANDIDATES, type Exemplar } from "../tasks/sft/exemplars.ts";
import { surveyWarnings, templateWarnings } from "./data-warnings.ts";
import { firstClassifier, firstWeights } from "./first-weights.ts";
import { fitToAdapters, fitToModel, type StartingAdapters } from "./fit-recipe.ts";
import { type BatchPlan, planBatches } from "./memory.ts";
import { type Survey, surveyRows } from "./survey.ts";
import { targetModules } from "./targets.ts";

type Settled<K extends keyof Recipe> = Omit<Recipe, K> & { [P in K]: NonNullable<Recipe[P]> };

/** A recipe with its automatic values filled in. Those about memory are left to `batches`. */
export type SettledRecipe = Settled<
  | "wta_params_decay_rate"
  | "loss_normalization"
  | "learning_rate"
  | "num_train_epochs"
  | "eval_fraction"
  | "eval_steps"
  | "warmup_steps"
  | "beta"
>;

export interface RunPlan {
  recipe: SettledRecipe;
  base: ModelDescription;
  dataset: Dataset;
  training: Subset;
  heldOut: Subset;
  targets: ModuleShape[];
  totalSteps: number;
  batches: BatchPlan;
  /** Each hypothesis's weights before the first step. */
  firstWeights(): AdapterWeights[];
  /** The head that they start with, for classification. */
  classifier?: ClassifierWeights;
  /** What dpo and grpo measure the model against, if not the base alone. */
  reference?: AdapterWeights;
  /** One for each hypothesis, to break ties. */
  exemplars: Exemplar[];
  /** Training rows are checked before the run; for a large dataset, only the first of them. */
  survey: Survey;
  warnings: string[];
}

export async function planRun(
  asked: Recipe,
  base: ModelDescription,
  dataset: Dataset,
  start?: StartingAdapters,
): Promise<RunPlan> {
  const fitted = fitToModel(start ? fitToAdapters(asked, base, start) : asked, base);
  const given = fitted.recipe;
  checkTaskSettings(given);
  const targets = targetModules(given.target_modules, base);
  const split = await splitDataset(dataset, given.eval_fraction, given.seed);
  const { training, heldOut, fraction: eval_fraction } = split;
  const survey = await surveyRows(training.rows(), base.tokenizer, given);
  if (survey.firstProblem && survey.unusable === training.count) {
    throw new ChoraleError(
      `No row can be trained on. ${describeProblem(survey.firstProblem)}. ` +
        "Raise max_length if the rows are too long, mend them, or change the task or its rewards.",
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
    eval_fraction,
    num_train_epochs: epochs,
    warmup_steps: given.warmup_steps ?? automaticWarmup(given, totalSteps),
    eval_steps: given.eval_steps ?? Math.ceil(totalSteps / 4),
    learning_rate: given.learning_rate ?? automaticRate(given, base),
    beta: given.beta ?? (given.task === "dpo" ? DPO_BETA : 0),
    loss_normalization: given.loss_normalization ?? (given.num_hyps === 1 ? "token" : "example"),
    wta_params_decay_rate: given.wta_params_decay_rate ?? cooling ** (1 / Math.max(1, 0.8 * ticks)),
  };
  const warnings = [...surveyWarnings(survey, training.count, recipe), ...split.warnings];
  const random = new Random(recipe.seed, "exemplars");
  const hasAnswers = extentOf(recipe) === "whole";
  const sample = hasAnswers ? await sampleOf(training, base, recipe, random) : [];
  const exemplars = hasAnswers ? chooseExemplars(sample, recipe.num_hyps, random) : [];
  const classifier = await firstClassifier({ recipe, base, dataset }, start, warnings);
  const longest = survey.checked < training.count ? recipe.max_length : survey.longest;
  const sampled = recipe.task === "grpo" ? recipe.max_completion_length : 0;
  return {
    recipe,
    base,
    dataset,
    training,
    heldOut,
    targets,
    totalSteps,
    batches: planBatches(base, targets, recipe, longest + sampled, classifier),
    firstWeights: () => firstWeights({ recipe, targets, classifier }, start),
    classifier,
    reference:
      start && isRelative(recipe) && recipe.beta > 0 ? new Map(start.hypotheses[0]) : undefined,
    exemplars,
    survey,
    warnings: [...fitted.warnings, ...templateWarnings(base, sample), ...warnings],
  };
}

function isRelative({ task }: Recipe): boolean {
  return task === "dpo" || task === "grpo";
}

function checkTaskSettings(recipe: Recipe): void {
  if (recipe.task === "grpo") rewarder(recipe);
  if (recipe.task === "dpo" && recipe.beta === 0) {
    throw new ChoraleError(`With beta 0, dpo learns nothing. Leave it unset, or try ${DPO_BETA}.`);
  }
}

function automaticRate(recipe: Recipe, { hiddenSize }: ModelDescription): number {
  const supervised = Math.min(0.002, 0.5 / hiddenSize);
  return Number((isRelative(recipe) ? supervised / 4 : supervised).toPrecision(2));
}

/** A warm-up's first step changes nothing, so the hypotheses see two batches before they part. */
function automaticWarmup({ num_hyps, warmup_ratio }: Recipe, totalSteps: number): number {
  return num_hyps > 1 && warmup_ratio === 0 && totalSteps >= 40 ? 3 : 0;
}

async function sampleOf(
  training: Subset,
  base: ModelDescription,
  recipe: Recipe,
  random: Random,
): Promise<TokenizedExample[]> {
  const sample: TokenizedExample[] = [];
  for await (const example of usableExamples(training.rows(random), base.tokenizer, recipe)) {
    if (sample.push(example) === EXEMPLAR_CANDIDATES) break;
  }
  return sample;
}
