import { grouped } from "../data/batches.ts";
import type { Model } from "../models/model.ts";
import {
  areCopies,
  backpropagate,
  lookUpSequences,
  type Sequence,
  score,
  scoreCopiesInTurn,
  type TokenLosses,
  type Weight,
} from "../models/score.ts";
import { sum } from "../numbers.ts";
import type { Adapters } from "../parameters/adapters.ts";
import { quietly } from "../promises.ts";
import { hash } from "../random.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { passesOf, scoreInPasses } from "../tasks/losses.ts";
import type { Clock, ExampleResult, Objective } from "../tasks/objective.ts";
import type { TaskExample } from "../tasks/task-example.ts";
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
  results: Promise<ExampleResult[] | undefined>;
  /** The weights had to wait for the losses, so a step like this one reads from the device. */
  waited: boolean;
  /** Each example counts once, however many hypotheses read it. */
  tokens: number;
}

/** An example's sequences, which are weighed together. */
interface ExampleSequences {
  example: TaskExample;
  sequences: Sequence[];
}

/** Queues the work that adds one step's gradients to the adapters, a pass at a time. */
export async function accumulateGradients(
  { model, adapters, objective, recipe, batches }: Learner,
  examples: readonly TaskExample[],
  clock: Clock,
): Promise<QueuedStep> {
  const rules = await objective.forStep(examples, clock);
  const { sequencesOf, weighAhead } = rules;
  const groups = examples.map((example, index) => ({
    example,
    sequences: sequencesOf(example).map((sequence, member) => ({
      ...sequence,
      // Layers that run once for all the hypotheses have one mask.
      dropoutSeed: hash(recipe.seed, "dropout", clock.step, index, adapters.sharing ? 0 : member),
    })),
  }));
  const { rows: capacity, sharedRows: sharedCapacity, checkpointing, keptLayers } = batches;
  const options = {
    adapters,
    capacity,
    sharedCapacity,
    checkpointing,
    keptLayers,
    dropoutRate: recipe.lora_dropout,
  };

  function resultsOf(batch: ExampleSequences[], losses: TokenLosses): ExampleResult[] | undefined {
    if (!Number.isFinite(sum(losses.map(sum)))) return undefined;
    const rest = [...losses];
    return batch.map(({ example, sequences }) =>
      rules.weigh(example, rest.splice(0, sequences.length)),
    );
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
            await lookUpSequences(model, part, options),
            options,
            part.map(({ weight }) => weight),
          ),
        ),
      );
    }
    return losses;
  }

  async function scoreThenLearn(
    batch: ExampleSequences[],
    sequences: Sequence[],
  ): Promise<ExampleResult[] | undefined> {
    let results: ExampleResult[] | undefined;
    const weigh = (losses: TokenLosses): Weight[] => {
      results = resultsOf(batch, losses);
      return results?.flatMap(({ weights }) => weights) ?? sequences.map(() => 0);
    };
    if (rowsIn(sequences) <= capacity) {
      await score(model, sequences, options, weigh);
      return results;
    }
    if (areCopies(sequences, options)) {
      await scoreCopiesInTurn(model, sequences, options, weigh);
      return results;
    }
    // Too long for one pass: score it in parts that keep nothing, then repeat those with weight.
    const weights = weigh(await scoreInPasses(model, sequences, options));
    const hasWeight = (_: unknown, index: number): boolean => weights[index] !== 0;
    await queueBackward(sequences.filter(hasWeight), weights.filter(hasWeight));
    return results;
  }

  const pending: (Promise<ExampleResult[] | undefined> | ExampleResult[] | undefined)[] = [];
  const size = recipe.per_device_train_batch_size;
  for await (const batch of grouped(groups, size, ({ sequences }) => rowsIn(sequences), capacity)) {
    const sequences = batch.flatMap((group) => group.sequences);
    if (weighAhead) {
      const losses = await queueBackward(
        sequences,
        batch.flatMap(({ example }) => weighAhead(example)),
      );
      pending.push(quietly(Promise.all(losses).then((parts) => resultsOf(batch, parts.flat()))));
    } else {
      pending.push(await scoreThenLearn(batch, sequences));
      if (!pending.at(-1)) break;
    }
  }
  const results = Promise.all(pending).then((all) =>
    all.every((each) => !!each) ? all.flat() : undefined,
  );
  const tokens = rowsIn(groups.flatMap(({ sequences }) => sequences)) / recipe.num_hyps;
  return { results: quietly(results), waited: !weighAhead, tokens };
}

function rowsIn(sequences: readonly Sequence[]): number {
  return sum(sequences.map(({ tokens }) => tokens.length));
}
