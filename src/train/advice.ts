/** What a run's curves say is going wrong. */
import { sum } from "../numbers.ts";
import type { EvaluationLine, TrainingLine } from "./metrics.ts";

/** Lines that are averaged, since one batch says little. */
const WINDOW = 5;
const DIVERGED = 1.5;
const OVERFITTED = 1.05;

export function adviceOn(
  training: readonly TrainingLine[],
  evaluations: readonly EvaluationLine[],
): string[] {
  if (training[0]?.reward !== undefined) return adviceOnRewards(training);
  const mean = (lines: readonly TrainingLine[]): number =>
    sum(lines.map(({ best_loss }) => best_loss)) / lines.length;
  const [first, recent] = [mean(training.slice(0, WINDOW)), mean(training.slice(-WINDOW))];
  if (training.length >= 2 * WINDOW && recent > DIVERGED * first) {
    return [
      `Training is diverging: the loss has risen from ${first.toFixed(2)} to ${recent.toFixed(2)}. ` +
        "Try a tenth of the learning rate.",
    ];
  }
  const trained = evaluations.filter(({ step }) => step > 0);
  const last = trained.at(-1);
  if (!last) return [];
  const best = trained.reduce((a, b) => (b.eval_loss < a.eval_loss ? b : a));
  const then = mean(training.filter(({ step }) => step <= best.step).slice(-WINDOW));
  if (!(last.eval_loss > OVERFITTED * best.eval_loss && recent < then)) return [];
  return [
    `The run is overfitting: the held-out loss has risen since step ${best.step} while the training ` +
      `loss fell. Use the adapters of step ${best.step}, or add data.`,
  ];
}

function adviceOnRewards(training: readonly TrainingLine[]): string[] {
  const recent = training.slice(-WINDOW);
  if (recent.length < WINDOW || recent.some(({ reward_std = 0 }) => reward_std > 1e-9)) return [];
  return [
    "Nothing is being learned: the answers to each prompt all get the same reward. Unless that is the " +
      "top reward, add an easier one, or start from a supervised run.",
  ];
}
