/**
 * Hypotheses that share their lower layers go through those once, together. The result is copied to
 * each for the layers above, and on the way back the copies' gradients are summed.
 */
import { range } from "../numbers.ts";
import type { Batch, Segment } from "../ops/batch.ts";
import type { Pass } from "../ops/pass.ts";
import { addRows, gatherRows } from "../ops/rows.ts";
import type { Tensor } from "../ops/tensor.ts";
import type { Network } from "./network.ts";

export interface HiddenStates {
  hidden: Tensor;
  /** `selection` has the segments at `kept`, and `upstream` has its rows. */
  backward(upstream: Tensor, selection: Pass, kept: readonly number[]): void;
}

/** Segments are copies of one text if they have the same `texts` entry, length and dropout. */
export function hiddenStates(pass: Pass, network: Network, texts: readonly object[]): HiddenStates {
  const { adapters, capacity, sharedCapacity } = pass.options;
  if (!adapters?.firstOwnLayer || !network.split) {
    const hidden = network.forward(pass);
    return {
      hidden,
      backward: (upstream, selection) => void pass.backward(hidden, upstream, selection),
    };
  }
  const { distinct, sources } = withoutCopies(pass.batch.segments, texts);
  const lower = pass.beside(
    distinct,
    sharedCapacity ?? (capacity && Math.ceil(capacity / adapters.count)),
  );
  const common = network.split.below(lower, adapters.firstOwnLayer);
  const copies = copySegments(pass, common, lower.batch, sources);
  copies.needsGradient = common.needsGradient;
  lower.arena.discard(common);
  const hidden = network.split.from(pass, adapters.firstOwnLayer, copies);

  function backward(upstream: Tensor, selection: Pass, kept: readonly number[]): void {
    const gradient = pass.backward(hidden, upstream, selection).take(copies);
    if (!gradient) return;
    const learning = [...new Set(kept.map((index) => sources[index]))].sort((a, b) => a - b);
    const copiesOf = learning.map((source) =>
      range(kept.length).filter((at) => sources[kept[at]] === source),
    );
    const lowerSelection = lower.select(learning);
    // Where the winner takes all, there is one term.
    const terms = range(Math.max(...copiesOf.map(({ length }) => length)));
    const total = lower.arena.scoped(() =>
      terms
        .map((term) =>
          copySegments(
            lowerSelection,
            gradient,
            selection.batch,
            copiesOf.map((own) => own[term]),
          ),
        )
        .reduce((left, right) => addRows(lower, left, right)),
    );
    pass.arena.release(gradient);
    lower.backward(common, total, lowerSelection);
  }
  return { hidden, backward };
}

/** `sources` has each segment's place among the `distinct` ones. */
function withoutCopies(segments: readonly Segment[], texts: readonly object[]) {
  const ids = new Map(texts.map((text, at) => [text, at]));
  const places = new Map<string, number>();
  const distinct: Segment[] = [];
  const sources = segments.map((segment, at) => {
    const adapter = segment.adapter === null ? null : 0;
    const key = [ids.get(texts[at]), segment.tokens.length, segment.dropoutSeed, adapter].join();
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
