/** What the E2E and the translation experiment share: K hypotheses against one wider adapter. */
import type { Example } from "../src/data/example.ts";
import type { DecodingInput } from "../src/decode/settings.ts";
import { rivalDecodings } from "../src/evaluate/answer-sets.ts";
import { range } from "../src/numbers.ts";
import type { Random } from "../src/random.ts";
import type { LossSummary } from "../src/tasks/losses.ts";

const K = 3;
const RANK = 8;
const SHARE_OF_FIRST_STAGE = 0.6;

export interface Input {
  prompt: string;
  references: string[];
}

export interface Arm {
  recipe: Record<string, unknown>;
  /** Each way to get K answers out of it. */
  decodings: Record<string, DecodingInput>;
}

/** Both have as many weights, and the same scale. */
export const ARMS: Record<string, Arm> = {
  mcl: {
    recipe: { num_hyps: K, r: RANK, lora_alpha: 2 * RANK },
    decodings: { greedy: {} },
  },
  single: {
    recipe: { num_hyps: 1, r: K * RANK, lora_alpha: 2 * K * RANK },
    decodings: rivalDecodings(K),
  },
};

export interface ArmResult {
  loss: LossSummary;
  /** By decoding: [input][answer]. */
  answers: Record<string, string[][]>;
}

export interface Stage {
  examples: Example[];
  recipe: Record<string, unknown>;
}

/**
 * In so short a run, the hypothesis that first learns the task itself would win everything. So one
 * adapter learns it, and the hypotheses start from that. Both arms go through both stages.
 */
export function stagesOf({ recipe }: Arm, examples: Example[], more: object): Stage[] {
  const cut = SHARE_OF_FIRST_STAGE * examples.length;
  const shared = {
    ...recipe,
    ...more,
    loss_normalization: "example",
    per_device_train_batch_size: 4,
    num_train_epochs: 1,
    eval_fraction: 0,
    warmup_steps: 3,
    wta_params_epsilon: 0.1,
    wta_sample_losers: true,
  };
  const first = { ...shared, num_hyps: 1, lr_scheduler_type: "constant_with_warmup" };
  return [
    { examples: examples.slice(0, cut), recipe: first },
    { examples: examples.slice(cut), recipe: shared },
  ];
}

/** `count` examples, with the inputs taking turns to give their next reference. */
export function drawExamples(
  inputs: readonly Input[],
  count: number,
  random: Random,
  toExample: (prompt: string, answer: string) => Example,
): Example[] {
  const shuffled = inputs.map(({ references }) => random.shuffle([...references]));
  return range(Math.max(...shuffled.map(({ length }) => length)))
    .flatMap((turn) =>
      inputs.flatMap(({ prompt }, index) =>
        turn < shuffled[index].length ? [toExample(prompt, shuffled[index][turn])] : [],
      ),
    )
    .slice(0, count);
}
