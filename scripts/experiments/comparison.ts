/** What the E2E and the translation experiment share: K hypotheses against one wider adapter. */
import type { Example } from "../../src/data/example.ts";
import type { DecodingInput } from "../../src/decode/settings.ts";
import type { LossSummary } from "../../src/evaluate/loss.ts";
import { range } from "../../src/numbers.ts";
import type { Random } from "../../src/random.ts";

export const K = 3;
const RANK = 8;

export interface Input {
  prompt: string;
  references: string[];
}

export interface Arm {
  recipe: Record<string, unknown>;
  /** Each way to get K answers out of it. */
  decodings: Record<string, DecodingInput>;
}

/** Both have as many weights, the same scale and the same weighting of examples. */
const shared = { loss_normalization: "example", num_train_epochs: 1, warmup_steps: 3 };
const beams = { num_beams: K, num_return_sequences: K };
export const ARMS: Record<string, Arm> = {
  mcl: {
    recipe: { ...shared, num_hyps: K, r: RANK, lora_alpha: 2 * RANK, wta_sample_losers: true },
    decodings: { "3 hypotheses, greedy": {} },
  },
  single: {
    recipe: { ...shared, num_hyps: 1, r: K * RANK, lora_alpha: 2 * K * RANK },
    decodings: {
      "1 adapter, sampling": { temperature: 1, top_p: 0.9, num_return_sequences: K },
      "1 adapter, beam": beams,
      "1 adapter, diverse beam": { ...beams, num_beam_groups: K, diversity_penalty: 1 },
    },
  },
};

export interface ArmResult {
  loss: LossSummary;
  /** By decoding: [input][answer]. */
  answers: Record<string, string[][]>;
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
