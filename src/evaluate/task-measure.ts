/** How well a run does at its own task. Training's evaluations and `chorale eval` share it. */
import { grouped } from "../data/batches.ts";
import type { Ensemble } from "../decode/generate.ts";
import { highest, logSoftmax } from "../decode/scores.ts";
import { meansOf, sum } from "../numbers.ts";
import { classifierOf } from "../ops/classifier.ts";
import type { Recipe } from "../recipe/recipe.ts";
import {
  accuracyOf,
  type Confusion,
  emptyConfusion,
  macroF1Of,
} from "../tasks/classification/confusion.ts";
import { withLogits } from "../tasks/classification/predict.ts";
import { DPO_BETA, judgePair, pairOf } from "../tasks/dpo/pairs.ts";
import type { TaskExample } from "../tasks/examples.ts";
import { rollouts } from "../tasks/grpo/rollouts.ts";
import {
  type ExampleLoss,
  exampleLosses,
  type LossSummary,
  LossTally,
  referenceLosses,
  scoreInPasses,
} from "../tasks/losses.ts";

/** Each is there only for its task. Shares are from 0 to 1. */
export type TaskScores = Partial<
  Record<`eval_${"reward" | "reward_margin" | "reward_accuracy" | "accuracy" | "macro_f1"}`, number>
>;

type Outcome = ExampleLoss & { figures?: TaskScores };
type Examples = AsyncIterable<TaskExample>;

const PROMPTS_AT_ONCE = 64;

/** Outside sft, `eval_loss` is per example: DPO's loss, the label's, or the reward negated. */
export class TaskMeasure {
  confusion?: Confusion;
  /** Labels of examples that were passed over, because the classifier does not have them. */
  readonly unknownLabels = new Set<string>();
  private readonly tally = new LossTally();
  private readonly figures: TaskScores[] = [];

  constructor(
    private readonly ensemble: Ensemble,
    private readonly recipe: Recipe,
    private readonly capacity?: number,
  ) {}

  /** Yields once for each example that it has counted. */
  async *take(examples: Examples): AsyncGenerator<ExampleLoss> {
    const { model, adapters } = this.ensemble;
    const outcomes: Record<Recipe["task"], () => AsyncIterable<Outcome>> = {
      sft: () => exampleLosses(model, adapters, examples, this.capacity),
      dpo: () => this.pairs(examples),
      grpo: () => this.rewards(examples),
      classification: () => this.labels(examples),
    };
    for await (const { figures, ...loss } of outcomes[this.recipe.task]()) {
      this.tally.add(loss);
      if (figures) this.figures.push(figures);
      yield loss;
    }
  }

  /** Nothing, if no example was counted. */
  summary(): (LossSummary & TaskScores) | undefined {
    const { confusion } = this;
    const losses = this.tally.summary();
    const ofLabels = confusion && {
      eval_accuracy: accuracyOf(confusion),
      eval_macro_f1: macroF1Of(confusion),
    };
    return losses && { ...losses, ...meansOf(this.figures), ...ofLabels };
  }

  private async *pairs(examples: Examples): AsyncGenerator<Outcome> {
    const { ensemble, capacity, recipe } = this;
    const { model, adapters } = ensemble;
    const rowsOf = (example: TaskExample): number =>
      sum(pairOf(example, 0).map(({ tokens }) => tokens.length));
    for await (const group of grouped(examples, Number.POSITIVE_INFINITY, rowsOf, capacity)) {
      const sequences = group.flatMap((example) => pairOf(example, adapters ? 0 : null));
      const own = await scoreInPasses(model, sequences, { adapters, capacity });
      const reference = await referenceLosses(ensemble, sequences, capacity);
      while (own.length > 0) {
        const { loss, figures } = judgePair(
          own.splice(0, 2),
          reference.splice(0, 2),
          recipe.beta ?? DPO_BETA,
        );
        const { reward_margin: eval_reward_margin, reward_accuracy: eval_reward_accuracy } =
          figures;
        yield { tokens: 1, nll: [loss], figures: { eval_reward_margin, eval_reward_accuracy } };
      }
    }
  }

  /** One sample for each prompt, with the same draws each time. */
  private async *rewards(examples: Examples): AsyncGenerator<Outcome> {
    const { ensemble, recipe } = this;
    for await (const group of grouped(examples, PROMPTS_AT_ONCE)) {
      for await (const [{ reward }] of rollouts(ensemble, group, recipe, {
        count: 1,
        seed: recipe.seed,
      })) {
        yield { tokens: 1, nll: [-reward], figures: { eval_reward: reward } };
      }
    }
  }

  private async *labels(examples: Examples): AsyncGenerator<Outcome> {
    const { labels } = classifierOf(this.ensemble.adapters);
    this.confusion ??= emptyConfusion(labels);
    for await (const [{ target = "" }, logits] of withLogits(
      this.ensemble,
      examples,
      this.capacity,
    )) {
      const id = labels.indexOf(target);
      if (id < 0) this.unknownLabels.add(target);
      if (id < 0 || !logits) continue;
      this.confusion.counts[id][highest(logits, 1)[0]]++;
      yield { tokens: 1, nll: [-logSoftmax(logits)[id]] };
    }
  }
}
