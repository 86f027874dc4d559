/** A random few of the training examples, for a task that learns from written answers. */

import { RowError } from "../data/example.ts";
import type { TokenizedExample } from "../data/tokenize.ts";
import type { ModelDescription } from "../models/model.ts";
import type { Random } from "../random.ts";
import type { Task, TaskContext } from "./task.ts";

const SAMPLE_SIZE = 64;

export async function sampleExamples(
  { training, base, recipe }: TaskContext,
  tokenize: Task["tokenize"],
  random: Random,
): Promise<TokenizedExample[]> {
  const sample: TokenizedExample[] = [];
  for await (const row of training.rows(random)) {
    const example = tokenize(row, base.tokenizer, recipe);
    if (!(example instanceof RowError) && sample.push(example) === SAMPLE_SIZE) break;
  }
  return sample;
}

/** A base model often comes with its instruct model's template, whose markers it never learned. */
export function templateWarnings(
  { name, tokenizer }: ModelDescription,
  sample: readonly TokenizedExample[],
): string[] {
  const neverStops = sample.some(
    ({ tokens, supervised, truncated }) =>
      !truncated && !supervised.some((at) => tokenizer.stopIds.includes(tokens[at])),
  );
  if (!neverStops || tokenizer.stopIds.length === 0) return [];
  return [
    `${name} seems to be a base model: its chat template ends answers with a marker that the model ` +
      'does not stop at, and LoRA cannot teach it that. Choose the instruct model, or set chat_format to "plain".',
  ];
}
