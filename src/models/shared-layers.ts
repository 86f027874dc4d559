/**
 * Hypotheses that share their lower layers go through those once, together. The result is copied to
 * each for the layers above, and on the way back the copies' gradients are summed.
 */

import { type Batch, encodingName, type Segment } from "../kernels/batch.ts";
import { addRows, gatherRows } from "../kernels/rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { range } from "../numbers.ts";
import type { Pass, PassOptions } from "../ops/pass.ts";
import type { Network } from "./network.ts";

export interface HiddenStates {
  hidden: Tensor;
  /** `selection` has the segments at `kept`, and `upstream` has its rows. */
  backward(upstream: Tensor, selection: Pass, kept: readonly number[]): void;
}

export function hasSharedLayers({ adapters }: PassOptions): boolean {
  return !!adapters?.firstOwnLayer;
}

/** Segments are copies of one text if they have the same `texts` entry, length, dropout and media. */
export function hiddenStates(pass: Pass, network: Network, texts: readonly object[]): HiddenStates {
  const { adapters, capacity, sharedCapacity } = pass.options;
  if (!adapters || !hasSharedLayers(pass.options)) {
    const hidden = network.forward(pass);
    return {
      hidden,
      backward: (upstream, selection) => void pass.backward(hidden, upstream, selection),
    };
  }
  const { distinct, sources } = withoutCopies(pass.batch.segments, texts);
  const rows = sharedCapacity ?? (capacity && Math.ceil(capacity / adapters.count));
  const shared = new SharedLayers(pass.beside(distinct, rows), network);
  const { hidden, backward } = shared.above(pass, sources);
  return {
    hidden,
    backward(...given) {
      backward(...given);
      shared.backward();
    },
  };
}

/** The lower layers' result for the segments of a pass, and its gradient as the copies return it. */
export class SharedLayers {
  private readonly layer: number;
  private readonly split: NonNullable<Network["split"]>;
  private readonly output: Tensor;
  private readonly gradients = new Map<Tensor, Tensor>();

  constructor(
    private readonly lower: Pass,
    { split }: Network,
  ) {
    if (!split) throw new Error("Only a decoder's layers can be shared.");
    this.split = split;
    this.layer = lower.options.adapters?.firstOwnLayer ?? 0;
    this.output = split.below(lower, this.layer);
  }

  /** Each segment of `pass` goes on from the lower segment that `sources` names. */
  above(pass: Pass, sources: readonly number[]): HiddenStates {
    const copies = new Map<Tensor, Tensor>();
    const copyOf = (tensor: Tensor): Tensor => {
      const copy = copySegments(pass, tensor, this.lower.batch, sources);
      copy.needsGradient = tensor.needsGradient;
      copies.set(tensor, copy);
      return copy;
    };
    for (const name of this.split.carriedInto(this.layer)) {
      const copy = copyOf(this.lower.takeCarried(name));
      pass.carry(name, copy);
      pass.arena.discard(copy);
    }
    const hidden = this.split.from(pass, this.layer, copyOf(this.output));
    return {
      hidden,
      backward: (upstream, selection, kept) => {
        const gradients = pass.backward(hidden, upstream, selection);
        const keptSources = kept.map((index) => sources[index]);
        for (const [tensor, copy] of copies) {
          const gradient = gradients.take(copy);
          if (!gradient) continue;
          this.addGradient(tensor, gradient, selection.batch, keptSources);
          pass.arena.release(gradient);
        }
      },
    };
  }

  /** Comes once, after every pass above has gone backward. */
  backward(): void {
    this.lower.arena.discard(this.output);
    this.lower.dropCarried();
    if (this.gradients.size > 0) this.lower.backwardFrom([...this.gradients]);
  }

  private addGradient(
    tensor: Tensor,
    gradient: Tensor,
    from: Batch,
    sources: readonly number[],
  ): void {
    const { lower } = this;
    const copiesOf = lower.batch.segments.map((_, source) =>
      range(sources.length).filter((at) => sources[at] === source),
    );
    // Where the winner takes all, there is one term.
    for (const term of range(Math.max(...copiesOf.map(({ length }) => length)))) {
      const earlier = this.gradients.get(tensor);
      const total = lower.arena.scoped(() => {
        const part = copySegments(
          lower,
          gradient,
          from,
          copiesOf.map((own) => own[term]),
        );
        return earlier ? addRows(lower, earlier, part) : part;
      });
      this.gradients.set(tensor, total);
      if (earlier) lower.arena.discard(earlier);
    }
  }
}

/** `sources` has each segment's place among the `distinct` ones. */
function withoutCopies(segments: readonly Segment[], texts: readonly object[]) {
  const ids = new Map(texts.map((text, at) => [text, at]));
  const places = new Map<string, number>();
  const distinct: Segment[] = [];
  const sources = segments.map((segment, at) => {
    const adapter = segment.adapter === null ? null : 0;
    const { tokens, dropoutSeed, media } = segment;
    const key = [
      ids.get(texts[at]),
      tokens.length,
      dropoutSeed,
      adapter,
      media?.map(encodingName),
    ].join();
    const place = places.get(key) ?? distinct.push({ ...segment, adapter }) - 1;
    places.set(key, place);
    return place;
  });
  return { distinct, sources };
}

/** Each segment of the pass gets the rows of its source among those of `from`, or zeros. */
function copySegments(
  pass: Pass,
  input: Tensor,
  from: Batch,
  sources: readonly (number | undefined)[],
): Tensor {
  const { segments, starts, rows } = pass.batch;
  const sourceRows = new Int32Array(rows).fill(-1);
  sources.forEach((source, at) => {
    if (source === undefined) return;
    sourceRows.set(
      range(segments[at].tokens.length).map((row) => from.starts[source] + row),
      starts[at],
    );
  });
  return gatherRows(pass, input, pass.arena.upload("copied rows", sourceRows), rows);
}
