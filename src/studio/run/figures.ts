/** How a run's figures are worded, so that each says which step it is from. */
import type { Recipe } from "../../recipe/recipe.ts";
import { bestHeldOut } from "../../service/standings.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import type { TaskScores } from "../../tasks/figures.ts";
import type { Curves, EvaluationLine } from "../../train/metrics.ts";
import { formatCount, formatLoss, formatShare } from "../format.ts";

export type Figure = [name: string, value: string, aside?: string];

const atStep = (step: number): string => `at step ${formatCount(step)}`;

export function describeBest(recipe: Recipe, evaluations: EvaluationLine[]): string | undefined {
  const best = bestHeldOut(recipe, evaluations);
  return best && `${formatLoss(best.value)} ${atStep(best.step)}`;
}

/** They stand beside the run's step, so one that is from an earlier step names it. */
export function headlines(
  recipe: Recipe,
  { step, training, evaluations }: Curves & { step: number },
  isMoving: boolean,
): Figure[] {
  const { num_hyps } = recipe;
  const { heldOutMeasure, accuracy } = describeTask(recipe);
  function heldOut(
    name: string,
    key: "eval_loss" | "eval_mixture_loss" | keyof TaskScores,
    format = formatLoss as typeof formatShare,
  ): Figure {
    const [title, first, last] = [`Held-out ${name}`, evaluations[0], evaluations.at(-1)];
    if (!last) return [title, "–"];
    if (last.step === 0 && step > 0) return [title, "–", `${format(last[key])} before training`];
    const asides = [
      last.step < step && atStep(last.step),
      last !== first && `from ${format(first[key])}`,
    ];
    return [title, format(last[key]), asides.filter(Boolean).join(", ")];
  }
  const last = training.at(-1);
  // While steps are taken, the line of each follows within a moment.
  const lag = isMoving && recipe.logging_steps === 1 ? 1 : 0;
  const logged = last && last.step < step - lag ? atStep(last.step) : undefined;
  if (heldOutMeasure === "reward")
    return [["Reward", formatLoss(last?.reward), logged], heldOut("reward", "eval_reward")];
  const loss = formatLoss(last?.best_loss);
  if (num_hyps > 1) {
    return [
      [`Best-of-${num_hyps} loss`, loss, logged],
      heldOut(`best of ${num_hyps}`, "eval_loss"),
      heldOut("mixture", "eval_mixture_loss"),
    ];
  }
  const losses: Figure[] = [["Loss", loss, logged], heldOut("loss", "eval_loss")];
  return accuracy ? [...losses, heldOut("accuracy", accuracy(recipe), formatShare)] : losses;
}
