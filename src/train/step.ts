import { grouped } from "../data/batches.ts";
import type { Model } from "../models/model.ts";
import {
  backpropagate,
  type Sequence,
  score,
  type TokenLosses,
  type Weight,
} from "../models/score.ts";
import { sum } from "../numbers.ts";
import type { Adapters } from "../ops/adapters.ts";
import { hash } from "../random.ts";
import type { Recipe } from "../recipe/recipe.ts";
import type { TaskExample } from "../tasks/examples.ts";
import { passesOf, scoreInPasses } from "../tasks/losses.ts";
import type { Clock, Objective, Verdict } from "../tasks/objective.ts";
import type { BatchPlan } from "./memory.ts";

export interface Learner {
  model: Model;
  adapters: Adapters;
  objective: Objective;
  recipe: Recipe;
  batches: BatchPlan;
}

export interface QueuedStep {
  /** Settled by the device's next read at the latest. Nothing if a loss was not finite. */
  verdicts: Promise<Verdict[] | undefined>;
  /** The weights had to wait for the losses, so a step like this one reads from the device. */
  waited: boolean;
  /** Each example counts once, however many hypotheses read it. */
  tokens: number;
}

/** An example's sequences, which are judged together. */
interface Family {
  example: TaskExample;
  sequences: Sequence[];
}

/** Queues the work that adds one step's gradients to the adapters, a pass at a time. */
export async function accumulateGradients(
  { model, adapters, objective, recipe, batches }: Learner,
  examples: readonly TaskExample[],
  clock: Clock,
): Promise<QueuedStep> {
  const { sequencesOf, judge, weighAhead } = await objective.forStep(examples, clock);
  const families = examples.map((example, index) => ({
    example,
    sequences: sequencesOf(example).map((sequence, member) => ({
      ...sequence,
      dropoutSeed: hash(recipe.seed, "dropout", clock.step, index, member),
    })),
  }));
  const { rows: capacity, checkpointing } = batches;
  const options = { adapters, capacity, checkpointing, dropoutRate: recipe.lora_dropout };

  function verdictsOn(batch: Family[], losses: TokenLosses): Verdict[] | undefined {
    if (!Number.isFinite(sum(losses.map(sum)))) return undefined;
    const rest = [...losses];
    return batch.map(({ example, sequences }) => judge(example, rest.splice(0, sequences.length)));
  }

  async function queueBackward(
    sequences: Sequence[],
    weights: Weight[],
  ): Promise<Promise<TokenLosses>[]> {
    const weighted = sequences.map((sequence, index) => ({ ...sequence, weight: weights[index] }));
    const losses: Promise<TokenLosses>[] = [];
    for await (const part of passesOf(weighted, capacity)) {
      losses.push(
        quietly(
          backpropagate(
            model,
            part,
            options,
            part.map(({ weight }) => weight),
          ),
        ),
      );
    }
    return losses;
  }

  async function scoreThenLearn(
    batch: Family[],
    sequences: Sequence[],
  ): Promise<Verdict[] | undefined> {
    let verdicts: Verdict[] | undefined;
    const weigh = (losses: TokenLosses): Weight[] => {
      verdicts = verdictsOn(batch, losses);
      return verdicts?.flatMap(({ weights }) => weights) ?? sequences.map(() => 0);
    };
    if (rowsIn(sequences) <= capacity) {
      await score(model, sequences, options, weigh);
      return verdicts;
    }
    // Too long for one pass: score it in parts that keep nothing, then repeat those with weight.
    const weights = weigh(await scoreInPasses(model, sequences, options));
    const hasWeight = (_: unknown, index: number): boolean => weights[index] !== 0;
    await queueBackward(sequences.filter(hasWeight), weights.filter(hasWeight));
    return verdicts;
  }

  const results: (Promise<Verdict[] | undefined> | Verdict[] | undefined)[] = [];
  const size = recipe.per_device_train_batch_size;
  for await (const batch of grouped(
    families,
    size,
    ({ sequences }) => rowsIn(sequences),
    capacity,
  )) {
    const sequences = batch.flatMap((family) => family.sequences);
    if (weighAhead) {
      const losses = await queueBackward(
        sequences,
        batch.flatMap(({ example }) => weighAhead(example)),
      );
      results.push(quietly(Promise.all(losses).then((parts) => verdictsOn(batch, parts.flat()))));
    } else {
      results.push(await scoreThenLearn(batch, sequences));
      if (!results.at(-1)) break;
    }
  }
  const verdicts = Promise.all(results).then((all) =>
    all.every((each) => !!each) ? all.flat() : undefined,
  );
  const tokens = rowsIn(families.flatMap(({ sequences }) => sequences)) / recipe.num_hyps;
  return { verdicts: quietly(verdicts), waited: !weighAhead, tokens };
}

/** For a promise that may fail before anyone awaits it. Whoever does still sees the failure. */
export function quietly<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

function rowsIn(sequences: readonly Sequence[]): number {
  return sum(sequences.map(({ tokens }) => tokens.length));
}
