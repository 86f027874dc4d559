/**
 * Puts the rows of pictures and sounds in the place of their tokens' embeddings. An encoder's rows
 * can be twenty times as wide as the model's, so they go through the projector a slice at a time,
 * and again on the way back.
 */
import { type Batch, isInSegment } from "./batch.ts";
import { Pass } from "./pass.ts";
import { gatherListed, placeRows, uploadRows } from "./rows.ts";
import type { Tensor } from "./tensor.ts";
import { isBare } from "./trained.ts";

export interface Projector {
  /** The width of the encoder's rows. */
  inputs: number;
  project(pass: Pass, features: Tensor): Tensor;
}

const SLICE_ROWS = 128;

interface MediaRow {
  /** Its place in the batch. */
  row: number;
  features: Float32Array;
}

/** It overwrites those rows of `embedded`. */
export function withMediaRows(pass: Pass, embedded: Tensor, projector: Projector): Tensor {
  const rows = mediaRowsOf(pass.batch, projector.inputs);
  if (rows.length === 0) return embedded;
  let trainable = false;
  projectSlices(pass, rows, projector, false, (slice, projected, targets) => {
    placeRows(slice, projected, targets, embedded);
    trainable = projected.needsGradient;
  });
  return pass.record(
    { ...embedded },
    {
      inputs: [embedded],
      trainable,
      backward({ pass, upstream, gradients }) {
        const kept = mediaRowsOf(pass.batch, projector.inputs);
        if (trainable) {
          projectSlices(pass, kept, projector, true, (slice, projected, targets) =>
            slice.backward(projected, gatherListed(slice, upstream, targets)),
          );
        }
        if (!embedded.needsGradient) return;
        const ofTokens = Int32Array.from({ length: upstream.rows }, (_, row) => row);
        for (const { row } of kept) ofTokens[row] = -1;
        gradients.add(embedded, gatherListed(pass, upstream, ofTokens));
      },
    },
  );
}

function mediaRowsOf({ segments, starts }: Batch, width: number): MediaRow[] {
  return segments.flatMap((segment, index) => {
    const { media = [], encoded, past = 0 } = segment;
    if (media.length > 0 && !encoded) throw new Error("A segment's media were not looked up.");
    return (encoded ?? []).flatMap(({ positions, features }) =>
      positions.flatMap((position, at) =>
        isInSegment(position, segment)
          ? {
              row: starts[index] + position - past,
              features: features.subarray(at * width, (at + 1) * width),
            }
          : [],
      ),
    );
  });
}

function projectSlices(
  pass: Pass,
  rows: readonly MediaRow[],
  { inputs, project }: Projector,
  recording: boolean,
  use: (slice: Pass, projected: Tensor, targets: number[]) => unknown,
): void {
  const { adapters } = pass.options;
  // All hypotheses have the same projector.
  const adapter = adapters?.changed && !isBare(pass) ? 0 : null;
  const options = { adapters, recording, capacity: SLICE_ROWS };
  for (let start = 0; start < rows.length; start += SLICE_ROWS) {
    const some = rows.slice(start, start + SLICE_ROWS);
    const values = new Float32Array(some.length * inputs);
    for (const [at, { features }] of some.entries()) values.set(features, at * inputs);
    const targets = some.map(({ row }) => row);
    Pass.queue(pass.gpu, [{ tokens: targets, adapter }], options, (slice) =>
      use(slice, project(slice, uploadRows(slice, values, inputs)), targets),
    );
  }
}
