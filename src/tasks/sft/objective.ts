/** Multiple choice learning. With one hypothesis it is ordinary supervised fine-tuning. */

import type { TokenizedExample } from "../../data/tokenize.ts";
import { range, sum } from "../../numbers.ts";
import { Random } from "../../random.ts";
import { type SettledRecipe, sharesWeights } from "../../recipe/recipe.ts";
import type { Clock, Objective } from "../objective.ts";
import { balancedScore, Handicaps } from "./balance.ts";
import { answerTokens, type Exemplar, likeness } from "./exemplars.ts";

export function winnerTakesAll(recipe: SettledRecipe, exemplars: readonly Exemplar[]): Objective {
  const memory = sharesWeights(recipe) ? new Handicaps(recipe.num_hyps) : undefined;
  return {
    memory,
    forStep(examples, clock) {
      const handicaps = memory?.read();
      const stepTokens = sum(examples.map(({ supervised }) => supervised.length));
      const ties = new Random(recipe.seed, "ties", clock.step);
      const losers = new Random(recipe.seed, "losers", clock.step);
      const divisorOf = ({ supervised }: TokenizedExample): number =>
        recipe.loss_normalization === "token" ? stepTokens : supervised.length * examples.length;
      const sampling = recipe.wta_sample_losers && recipe.wta_training_mode === "relaxed-wta";
      return {
        sequencesOf: (example) =>
          range(recipe.num_hyps).map((adapter) => ({ ...example, adapter })),
        weighAhead: recipe.num_hyps === 1 ? (example) => [1 / divisorOf(example)] : undefined,
        weigh(example, losses) {
          const hypothesisLosses = losses.map((each) => sum(each) / each.length);
          const affinity = (k: number): number => likeness(answerTokens(example), exemplars[k]);
          const scores =
            handicaps?.map((handicap, k) => balancedScore(sum(losses[k]), handicap, affinity(k))) ??
            hypothesisLosses;
          const winner = pickWinner(scores, affinity, ties);
          const exact = shares(hypothesisLosses, winner, recipe, clock);
          const used = sampling ? sampleLosers(exact, winner, losers) : exact;
          const divisor = divisorOf(example);
          const loss = sum(exact.map((share, k) => share * sum(losses[k]))) / divisor;
          return { weights: used.map((share) => share / divisor), loss, hypothesisLosses, winner };
        },
      };
    },
  };
}

/** Half of the time one loser gets twice what all of them would, so on average nothing changes. */
function sampleLosers(exact: number[], winner: number, random: Random): number[] {
  const chosen = range(exact.length).filter((k) => k !== winner)[
    random.below(2 * (exact.length - 1))
  ];
  return exact.map((share, k) =>
    k === winner ? share : k === chosen ? 2 * (1 - exact[winner]) : 0,
  );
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
