/** The figures by which runs are set side by side. Each is the same measure for every run that has it. */

import { differingKeys, type Recipe, type RecipeKey } from "../recipe/recipe.ts";
import type { RunRecord } from "../runs/record.ts";
import { describeTask } from "../tasks/descriptions.ts";
import type { EvaluationLine, TrainingLine } from "../train/metrics.ts";

export interface Measure<Line> {
  /** Two runs' figures compare only if this is the same. */
  name: string;
  read(line: Line): number;
}

/** Of several hypotheses it is the mixture's loss, since the best one's falls with their number. */
export function heldOutMeasure(recipe: Recipe): Measure<EvaluationLine> & { isReward: boolean } {
  const { heldOutMeasure: kind, shortName } = describeTask(recipe);
  const isReward = kind === "reward";
  return {
    name: isReward ? "reward" : shortName ? `${shortName} loss` : "loss",
    isReward,
    read: ({ eval_mixture_loss: loss }) => (isReward ? -loss : loss),
  };
}

/** Training logs only the winner's loss, which compares among runs with as many hypotheses. */
export function trainingMeasure(recipe: Recipe): Measure<TrainingLine> {
  const { name, isReward } = heldOutMeasure(recipe);
  return {
    name: recipe.num_hyps > 1 ? `${name}, best of ${recipe.num_hyps}` : name,
    read: (line) => (isReward ? (line.reward ?? Number.NaN) : line.best_loss),
  };
}

/** Nothing, until the run has been measured after a step. */
export function bestHeldOut(
  recipe: Recipe,
  evaluations: readonly EvaluationLine[],
): { step: number; value: number } | undefined {
  const [best] = evaluations
    .filter(({ step, eval_mixture_loss }) => step > 0 && Number.isFinite(eval_mixture_loss))
    .sort((a, b) => a.eval_mixture_loss - b.eval_mixture_loss);
  return best && { step: best.step, value: heldOutMeasure(recipe).read(best) };
}

/** They decide which examples and tokens are held out, or the scale of a task's measure. */
const MEASURING_KEYS: readonly RecipeKey[] = [
  "eval_fraction",
  "seed",
  "max_length",
  "completion_only_loss",
  "chat_format",
  "added_tokens",
  "beta",
  "loss_type",
  "desirable_weight",
  "undesirable_weight",
  "problem_type",
  "reward_funcs",
  "reward_weights",
  "reward_column",
  "reward_pattern",
  "reward_length",
];

/** What makes the held-out figures of these runs measure different things, if anything does. */
export function unlikeIn(
  runs: readonly Pick<RunRecord, "recipe" | "model" | "dataset">[],
): string[] {
  const differ = (values: unknown[]): boolean => new Set(values).size > 1;
  const perToken = describeTask(runs[0].recipe).heldOutMeasure === "token loss";
  return [
    differ(runs.map(({ dataset }) => dataset.identity ?? dataset.name)) && "data or columns",
    perToken && differ(runs.map(({ model }) => model.name)) && "model, and so perhaps its tokens",
    ...differingKeys(runs.map(({ recipe }) => recipe)).filter((key) =>
      MEASURING_KEYS.includes(key),
    ),
  ].filter((each) => typeof each === "string");
}
