/** Multiple choice learning. With one hypothesis it is ordinary supervised fine-tuning. */
import { range, sum } from "../numbers.ts";
import { Random } from "../random.ts";
import { answerTokens, type Exemplar, likeness } from "./exemplars.ts";
import type { Clock, Objective } from "./objective.ts";
import type { SettledRecipe } from "./plan.ts";

export function winnerTakesAll(recipe: SettledRecipe, exemplars: readonly Exemplar[]): Objective {
  return {
    sequencesOf: (example) => range(recipe.num_hyps).map((adapter) => ({ ...example, adapter })),
    forStep(examples, clock) {
      const stepTokens = sum(examples.map(({ supervised }) => supervised.length));
      const ties = new Random(recipe.seed, "ties", clock.step);
      return (example, losses) => {
        const tokens = losses[0].length;
        const hypothesisLosses = losses.map((tokenLosses) => sum(tokenLosses) / tokens);
        const affinity = (k: number): number => likeness(answerTokens(example), exemplars[k]);
        const winner = pickWinner(hypothesisLosses, affinity, ties);
        const divisor =
          recipe.loss_normalization === "token" ? stepTokens : tokens * examples.length;
        const weights = shares(hypothesisLosses, winner, recipe, clock).map((w) => w / divisor);
        const loss = sum(weights.map((weight, k) => weight * tokens * hypothesisLosses[k]));
        return { weights, loss, hypothesisLosses, winner };
      };
    },
  };
}

export function temperatureAt(recipe: SettledRecipe, { step, epoch }: Clock): number {
  const ticks = recipe.wta_params_schedule_mode === "global_step" ? step : epoch;
  return recipe.wta_params_ini_temp * recipe.wta_params_decay_rate ** ticks;
}

/** A tie goes by affinity (see exemplars.ts) and then by lot, never by index. */
function pickWinner(losses: number[], affinity: (k: number) => number, random: Random): number {
  const lowest = Math.min(...losses);
  const tied = range(losses.length).filter((k) => losses[k] === lowest);
  if (tied.length === 1) return tied[0];
  const affinities = tied.map(affinity);
  return random.pick(tied.filter((_, index) => affinities[index] === Math.max(...affinities)));
}

function shares(losses: number[], winner: number, recipe: SettledRecipe, clock: Clock): number[] {
  if (losses.length === 1) return [1];
  const mode = recipe.wta_training_mode;
  const temperature = temperatureAt(recipe, clock);
  if (mode === "annealed-wta" && temperature >= recipe.wta_params_fin_temp) {
    const odds = losses.map((loss) => Math.exp((losses[winner] - loss) / temperature));
    return odds.map((each) => each / sum(odds));
  }
  const epsilon = mode === "relaxed-wta" ? recipe.wta_params_epsilon : 0;
  return losses.map((_, k) => (k === winner ? 1 - epsilon : epsilon / (losses.length - 1)));
}
