/** What KTO makes of a batch of good and bad answers (Ethayarajh et al., 2024), as TRL computes it. */

import type { TokenizedExample } from "../../data/tokenize.ts";
import type { Ensemble } from "../../decode/generate.ts";
import type { Sequence, TokenLosses } from "../../models/score.ts";
import { mean, sigmoid, sum } from "../../numbers.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import { answersOf } from "../dpo/pairs.ts";
import { referenceLosses, scoreInPasses } from "../losses.ts";
import { PREFERENCE_BETA } from "../preference.ts";
import type { TaskExample } from "../task-example.ts";

export interface Judged {
  loss: number;
  /** Of the loss, by the answer's token losses. */
  slope: number;
  reward: number;
  isGood: boolean;
}

/** A batch, with what is known of it before its own answers are scored. */
export interface Baseline {
  kl: number;
  /** `losses` are those of `answersOf(example)`. */
  judge(example: TaskExample, losses: TokenLosses): Judged[];
}

/** Each prompt with the answer before its own. Rejected answers come last, so that is another prompt's. */
function mismatched(batch: readonly TaskExample[], maxLength: number): Omit<Sequence, "adapter">[] {
  const answers: TokenizedExample[] = [
    ...batch,
    ...batch.flatMap(({ rejected }) => rejected ?? []),
  ];
  return answers.map(({ tokens, supervised: [start], media }, at) => {
    const other = answers[(at || answers.length) - 1];
    const [otherStart] = other.supervised;
    return {
      media,
      tokens: [...tokens.slice(0, start), ...other.tokens.slice(otherStart)].slice(0, maxLength),
      supervised: other.supervised
        .map((position) => position - otherStart + start)
        .filter((position) => position < maxLength),
    };
  });
}

/** An answer is judged against the KL: the mean log-ratio of mismatched answers, and 0 at least. */
export async function baselineOf(
  ensemble: Ensemble,
  batch: readonly TaskExample[],
  recipe: Recipe,
  capacity?: number,
): Promise<Baseline> {
  const { model, adapters } = ensemble;
  const adapter = adapters ? 0 : null;
  const strays = mismatched(batch, recipe.max_length).map((each) => ({ ...each, adapter }));
  const own = await scoreInPasses(model, strays, { adapters, capacity });
  const answers = batch.map((example) => answersOf(example, adapter));
  const reference = await referenceLosses(ensemble, [...strays, ...answers.flat()], capacity);
  const totals = reference.map(sum);
  const kl = Math.max(
    0,
    mean(totals.splice(0, own.length).map((total, at) => total - sum(own[at]))),
  );
  const references = answers.map(({ length }) => totals.splice(0, length));
  const beta = recipe.beta ?? PREFERENCE_BETA;
  return {
    kl,
    judge: (example, losses) =>
      references[batch.indexOf(example)].map((total, side) => {
        const isGood = side === 0 && !example.isUndesirable;
        const [sign, weight] = isGood
          ? [1, recipe.desirable_weight]
          : [-1, recipe.undesirable_weight];
        const logRatio = total - sum(losses[side]);
        const shortfall = sigmoid(sign * beta * (kl - logRatio));
        const slope = sign * weight * beta * shortfall * (1 - shortfall);
        return { loss: weight * shortfall, slope, reward: beta * logRatio, isGood };
      }),
  };
}
