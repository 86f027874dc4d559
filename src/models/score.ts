/** The model's one service to training and evaluation: losses out, and optionally weights back in. */
import { ChoraleError } from "../errors.ts";
import type { Segment } from "../ops/batch.ts";
import { crossEntropy, crossEntropyGradient } from "../ops/cross-entropy.ts";
import { Pass, type PassOptions } from "../ops/pass.ts";
import { gatherRows } from "../ops/rows.ts";
import type { Tensor } from "../ops/tensor.ts";
import type { Model } from "./model.ts";

export interface Sequence extends Segment {
  tokens: readonly number[];
  /** The positions of the supervised tokens, rising. There is at least one, and none is 0. */
  supervised: readonly number[];
}

/** For each sequence, -log p of each supervised token. */
export type TokenLosses = Float64Array[];

/** A sequence's weight in the loss: one for all its supervised tokens, or one for each. */
export type Weight = number | ArrayLike<number>;

/**
 * With `weigh`, the gradient of the weighted sum of the losses is added to the adapters'
 * gradients. Sequences of weight zero take no part in the backward pass.
 */
export function score(
  model: Model,
  sequences: readonly Sequence[],
  options: Omit<PassOptions, "recording">,
  weigh?: (losses: TokenLosses) => readonly Weight[],
): Promise<TokenLosses> {
  const segments = sequences.map((sequence) => toSegment(sequence, model));
  return Pass.run(model.gpu, segments, { ...options, recording: !!weigh }, async (pass) => {
    const hidden = model.forward(pass);
    const predictions = sequences.flatMap(({ tokens, supervised }, sequence) =>
      supervised.map((position, index) => ({
        sequence,
        index,
        label: tokens[position],
        offset: position - 1,
      })),
    );
    const hiddenStatesOf = (chosen: typeof predictions): Tensor =>
      gather(
        pass,
        hidden,
        chosen.map(({ sequence, offset }) => pass.batch.starts[sequence] + offset),
      );

    const labels = Uint32Array.from(predictions, ({ label }) => label);
    const scores = await crossEntropy(pass, hiddenStatesOf(predictions), model.head(), labels);
    const losses = sequences.map(({ supervised }) => new Float64Array(supervised.length));
    predictions.forEach(({ sequence, index }, row) => {
      losses[sequence][index] = scores.losses[row];
    });
    if (!weigh) return losses;

    const weights = weigh(losses);
    const targets = predictions
      .map((prediction, row) => {
        const given = weights[prediction.sequence];
        const weight = typeof given === "number" ? given : given[prediction.index];
        return { ...prediction, weight, logSum: scores.logSums[row] };
      })
      .filter(({ weight }) => weight !== 0);
    if (targets.length === 0) return losses;

    const kept = [...new Set(targets.map(({ sequence }) => sequence))];
    const selection = pass.select(kept);
    const starts = new Map(
      kept.map((sequence, index) => [sequence, selection.batch.starts[index]]),
    );
    const targetOfRow = new Array<number>(selection.batch.rows).fill(-1);
    targets.forEach(({ sequence, offset }, target) => {
      targetOfRow[(starts.get(sequence) ?? 0) + offset] = target;
    });
    const gradient = crossEntropyGradient(pass, hiddenStatesOf(targets), model.head(), targets);
    pass.backward(hidden, gather(pass, gradient, targetOfRow), selection);
    return losses;
  });
}

/** Nothing from the last supervised token on is an input to any prediction. */
function toSegment(sequence: Sequence, { vocabularySize }: Model): Segment {
  const stray = sequence.tokens.find((token) => token >= vocabularySize);
  if (stray !== undefined) {
    throw new ChoraleError(
      `The tokenizer gave token ${stray}, but the model has only ${vocabularySize}. ` +
        "Use the tokenizer that belongs to the model.",
    );
  }
  return { ...sequence, tokens: sequence.tokens.slice(0, sequence.supervised.at(-1)) };
}

function gather(pass: Pass, input: Tensor, rows: readonly number[]): Tensor {
  return gatherRows(pass, input, pass.arena.upload("rows", Int32Array.from(rows)), rows.length);
}
