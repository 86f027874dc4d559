/** The model's one service to training and evaluation: losses out, and optionally weights back in. */

import { ChoraleError } from "../errors.ts";
import type { Segment } from "../kernels/batch.ts";
import { gatherListed } from "../kernels/rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { binaryCrossEntropy, binaryCrossEntropyGradient } from "../ops/binary-cross-entropy.ts";
import { crossEntropy, crossEntropyGradient } from "../ops/cross-entropy.ts";
import { Pass, type PassOptions } from "../ops/pass.ts";
import { byRoute } from "../ops/trained.ts";
import { classifierOf } from "../parameters/classifier.ts";
import { headOf } from "./head.ts";
import type { Model } from "./model.ts";
import { hasSharedLayers, hiddenStates, SharedLayers } from "./shared-layers.ts";

export interface Sequence extends Segment {
  tokens: readonly number[];
  /** The positions of the supervised tokens, rising. None is 0. */
  supervised: readonly number[];
  /** In their place: the right label, for adapters that have a classifier; or all of them, if it gives several. */
  labelId?: number | readonly number[];
}

/** For each sequence, -log p of each supervised token, or of its label. */
export type TokenLosses = Float64Array[];

/** A sequence's weight in the loss: one for all its supervised tokens, or one for each. */
export type Weight = number | ArrayLike<number>;

export type ScoreOptions = Omit<PassOptions, "recording">;

/**
 * With `weigh`, the gradient of the weighted sum of the losses is added to the adapters'
 * gradients. Sequences of weight zero take no part in the backward pass.
 */
export async function score(
  model: Model,
  sequences: readonly Sequence[],
  given: ScoreOptions,
  weigh?: (losses: TokenLosses) => readonly Weight[],
): Promise<TokenLosses> {
  const options = { ...given, adapters: given.adapters ?? model.addedRowsIn };
  async function inOnePass(some: readonly Sequence[]): Promise<TokenLosses> {
    const segments = await model.lookUp(
      some.map((each) => toSegment(each, model, options)),
      options.adapters,
    );
    return Pass.run(model.device, segments, { ...options, recording: !!weigh }, async (pass) => {
      const { losses, backward } = forward(pass, model, some);
      model.device.collect();
      if (weigh) backward(weigh(await losses));
      return losses;
    });
  }
  return weigh
    ? inOnePass(sequences)
    : byRoute(options.adapters, sequences, ({ adapter }) => adapter, inOnePass);
}

/**
 * Like `score`, for weights that are known beforehand, so that nothing has to wait for the device.
 * The losses come back with its next read. The sequences come from `lookUpSequences`.
 */
export function backpropagate(
  model: Model,
  sequences: readonly Sequence[],
  options: ScoreOptions,
  weights: readonly Weight[],
): Promise<TokenLosses> {
  const segments = sequences.map((sequence) => toSegment(sequence, model, options));
  return Pass.queue(model.device, segments, { ...options, recording: true }, (pass) => {
    const { losses, backward } = forward(pass, model, sequences);
    backward(weights);
    return losses;
  });
}

export function lookUpSequences<T extends Sequence>(
  model: Model,
  sequences: readonly T[],
  { adapters }: ScoreOptions = {},
): Promise<readonly T[]> {
  for (const { tokens } of sequences) checkVocabulary(tokens, model, adapters);
  return model.lookUp(sequences, adapters);
}

/** Whether they are one text, under hypotheses that share their lower layers. */
export function areCopies(sequences: readonly Sequence[], options: ScoreOptions): boolean {
  const [{ tokens, supervised, dropoutSeed, media }] = sequences;
  const isCopy = (each: Sequence): boolean =>
    each.tokens === tokens &&
    each.supervised === supervised &&
    each.media === media &&
    each.dropoutSeed === dropoutSeed &&
    each.adapter !== null;
  return hasSharedLayers(options) && sequences.every(isCopy);
}

/**
 * Like `score`, for copies that are too many rows for one pass. The shared layers still run once.
 * Above them each copy is scored by itself, and those that have weight go again, to go backward.
 */
export async function scoreCopiesInTurn(
  model: Model,
  copies: readonly Sequence[],
  options: ScoreOptions,
  weigh?: (losses: TokenLosses) => readonly Weight[],
): Promise<TokenLosses> {
  const { device } = model;
  const { capacity, sharedCapacity = capacity } = options;
  const lower = { ...options, capacity: sharedCapacity, recording: !!weigh };
  const text = await model.lookUp([toSegment(copies[0], model, options)], options.adapters);
  return Pass.run(device, text, lower, async (pass) => {
    const shared = new SharedLayers(pass, model);
    function above(copy: Sequence, weight?: Weight): Promise<TokenLosses> {
      const upper = { ...options, recording: weight !== undefined };
      return Pass.queue(device, [toSegment(copy, model, options)], upper, (own) => {
        const { losses, backward } = forward(own, model, [copy], shared.above(own, [0]));
        if (weight !== undefined) backward([weight]);
        return losses;
      });
    }
    const pending = copies.map((copy) => above(copy));
    device.collect();
    const losses = (await Promise.all(pending)).flat();
    for (const [at, weight] of (weigh?.(losses) ?? []).entries()) {
      // These losses are known, and a fault of the device shows at its next read.
      if (weight !== 0) above(copies[at], weight).catch(() => {});
    }
    shared.backward();
    return losses;
  });
}

function forward(
  pass: Pass,
  model: Model,
  sequences: readonly Sequence[],
  { hidden, backward: throughLayers } = hiddenStates(
    pass,
    model,
    sequences.map(({ tokens }) => tokens),
  ),
) {
  const head =
    sequences[0].labelId === undefined
      ? headOf(model, pass.options.adapters, sequences[0].adapter === null)
      : classifierOf(pass.options.adapters).head;
  const asked = sequences.map(({ tokens, supervised, labelId }) =>
    labelId === undefined
      ? supervised.map((position) => ({ label: tokens[position], offset: position - 1 }))
      : [{ label: typeof labelId === "number" ? labelId : 0, offset: pooledRow(model, tokens) }],
  );
  const predictions = asked.flatMap((own, sequence) =>
    own.map((prediction, index) => ({ ...prediction, sequence, index })),
  );
  const hiddenStatesOf = (chosen: typeof predictions): Tensor =>
    gatherListed(
      pass,
      hidden,
      chosen.map(({ sequence, offset }) => pass.batch.starts[sequence] + offset),
    );

  const labels = Uint32Array.from(predictions, ({ label }) => label);
  const inputs = hiddenStatesOf(predictions);
  const labelSets = sequences
    .map(({ labelId }) => labelId)
    .filter((ids) => typeof ids === "object");
  const scores =
    labelSets.length > 0
      ? binaryCrossEntropy(pass, inputs, head, labelSets)
      : crossEntropy(pass, inputs, head, labels);
  pass.arena.discard(inputs);
  const losses = scores.losses.then((all) => {
    let end = 0;
    return asked.map(({ length }) => {
      end += length;
      return all.slice(end - length, end);
    });
  });

  function backward(weights: readonly Weight[]): void {
    const targets = predictions
      .map((prediction, row) => {
        const given = weights[prediction.sequence];
        return {
          ...prediction,
          row,
          weight: typeof given === "number" ? given : given[prediction.index],
        };
      })
      .filter(({ weight }) => weight !== 0);
    if (targets.length === 0) return;

    const kept = [...new Set(targets.map(({ sequence }) => sequence))];
    const selection = pass.select(kept);
    const starts = new Map(
      kept.map((sequence, index) => [sequence, selection.batch.starts[index]]),
    );
    const targetOfRow = new Array<number>(selection.batch.rows).fill(-1);
    targets.forEach(({ sequence, offset }, target) => {
      targetOfRow[(starts.get(sequence) ?? 0) + offset] = target;
    });
    const upstream = pass.arena.scoped(() => {
      const states = hiddenStatesOf(targets);
      const gradient =
        "labelSets" in scores
          ? binaryCrossEntropyGradient(pass, states, head, scores, targets)
          : crossEntropyGradient(pass, states, head, scores, targets);
      return gatherListed(pass, gradient, targetOfRow);
    });
    pass.arena.discard(hidden);
    throughLayers(upstream, selection, kept);
  }
  return { losses, backward };
}

/** Nothing from the last supervised token on is an input to any prediction. */
function toSegment(sequence: Sequence, model: Model, { adapters }: ScoreOptions): Segment {
  checkVocabulary(sequence.tokens, model, adapters);
  return { ...sequence, tokens: sequence.tokens.slice(0, sequence.supervised.at(-1)) };
}

/** The row by which a text is classified. */
export function pooledRow({ isEncoder }: Model, tokens: readonly number[]): number {
  return isEncoder ? 0 : tokens.length - 1;
}

export function checkVocabulary(
  tokens: readonly number[],
  model: Model,
  adapters?: ScoreOptions["adapters"],
): void {
  const grown = (adapters ?? model.addedRowsIn)?.changed?.vocabularySize ?? 0;
  const vocabularySize = Math.max(model.vocabularySize, grown);
  const stray = tokens.find((token) => token >= vocabularySize);
  if (stray !== undefined) {
    throw new ChoraleError(
      `The tokenizer gave token ${stray}, but the model has only ${vocabularySize}. ` +
        "Use the tokenizer that belongs to the model.",
    );
  }
}
