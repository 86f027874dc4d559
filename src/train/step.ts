import { grouped } from "../data/batches.ts";
import type { TokenizedExample } from "../data/tokenize.ts";
import type { Model } from "../models/model.ts";
import { type Sequence, score } from "../models/score.ts";
import { sum } from "../numbers.ts";
import type { Adapters } from "../ops/adapters.ts";
import { hash } from "../random.ts";
import { CHECKPOINT_ABOVE_BYTES, savedBytesPerRow } from "./memory.ts";
import type { Clock, Objective, Verdict } from "./objective.ts";
import type { Recipe } from "./recipe.ts";

/**
 * Adds one step's gradients to the adapters, a batch at a time. Gives nothing if a loss was not
 * finite; the gradients are then incomplete.
 */
export async function accumulateGradients(
  {
    model,
    adapters,
    objective,
    recipe,
  }: {
    model: Model;
    adapters: Adapters;
    objective: Objective;
    recipe: Recipe;
  },
  examples: readonly TokenizedExample[],
  clock: Clock,
): Promise<Verdict[] | undefined> {
  const judge = objective.forStep(examples, clock);
  const families = examples.map((example, index) =>
    objective.sequencesOf(example).map((sequence, member) => ({
      ...sequence,
      dropoutSeed: hash(recipe.seed, "dropout", clock.step, index, member),
    })),
  );
  const verdicts: Verdict[] = [];
  for await (const batch of grouped(families, recipe.per_device_train_batch_size, rowsIn)) {
    const sequences = batch.flat();
    const checkpointing =
      recipe.gradient_checkpointing ??
      rowsIn(sequences) * savedBytesPerRow(model.modules) > CHECKPOINT_ABOVE_BYTES;
    const options = { adapters, checkpointing, dropoutRate: recipe.lora_dropout };
    let finite = true;
    await score(model, sequences, options, (losses) => {
      finite = Number.isFinite(sum(losses.map(sum)));
      if (!finite) return sequences.map(() => 0);
      const rest = [...losses];
      const judged = batch.map((family, index) =>
        judge(examples[verdicts.length + index], rest.splice(0, family.length)),
      );
      verdicts.push(...judged);
      return judged.flatMap(({ weights }) => weights);
    });
    if (!finite) return undefined;
  }
  return verdicts;
}

function rowsIn(sequences: readonly Sequence[]): number {
  return sum(sequences.map(({ tokens }) => tokens.length));
}
