/**
 * Puts the rows of pictures and sounds in the place of their tokens' embeddings. An encoder's rows
 * can be twenty times as wide as the model's, so they go through the projector a slice at a time,
 * and again on the way back.
 */
import type { Device } from "../device/device.ts";
import { type Batch, isInSegment } from "../kernels/batch.ts";
import { gatherListed, placeRows, uploadRows } from "../kernels/rows.ts";
import { quadsIn, type Tensor, unpadRows } from "../kernels/tensor.ts";
import { range } from "../numbers.ts";
import { Pass, type PassOptions } from "./pass.ts";
import { isBare } from "./trained.ts";

export interface Projector {
  /** The width of the encoder's rows. */
  inputs: number;
  /** The language model's width. */
  outputs: number;
  project(pass: Pass, features: Tensor): Tensor;
}

const SLICE_ROWS = 128;

interface MediaRow {
  /** Its place in the batch. */
  row: number;
  features: Float32Array;
}

/** It overwrites those rows of `embedded`. */
export function withMediaRows(pass: Pass, embedded: Tensor, own: Projector): Tensor {
  const isDone = pass.batch.segments.some(({ encoded }) => encoded?.[0]?.isProjected);
  const projector: Projector = isDone ? { ...own, inputs: own.outputs, project: (_, x) => x } : own;
  const rows = mediaRowsOf(pass.batch, projector.inputs);
  if (rows.length === 0) return embedded;
  let trainable = false;
  projectSlices(routeOf(pass), rows, projector, false, (slice, projected, targets) => {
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
          projectSlices(routeOf(pass), kept, projector, true, (slice, projected, targets) =>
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

/** What the base's projector makes of an encoder's rows. The bits are those that a pass would get. */
export async function projectRows(
  device: Device,
  projector: Projector,
  features: Float32Array,
): Promise<Float32Array> {
  const { inputs, outputs } = projector;
  const rows = range(features.length / inputs).map((row) => ({
    row,
    features: features.subarray(row * inputs, (row + 1) * inputs),
  }));
  const result = new Float32Array(rows.length * outputs);
  const reads: Promise<void>[] = [];
  projectSlices({ device, adapter: null }, rows, projector, false, (_, { buffer }, targets) => {
    const bytes = device.readLater(buffer, 16 * targets.length * quadsIn(outputs));
    reads.push(
      bytes.then((own) =>
        result.set(unpadRows(new Float32Array(own), outputs), targets[0] * outputs),
      ),
    );
  });
  device.collect();
  await Promise.all(reads);
  return result;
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

interface Route extends Pick<PassOptions, "adapters"> {
  device: Device;
  adapter: number | null;
}

function routeOf(pass: Pass): Route {
  const { adapters } = pass.options;
  // All hypotheses have the same projector.
  return { device: pass.device, adapters, adapter: adapters?.changed && !isBare(pass) ? 0 : null };
}

function projectSlices(
  { device, adapters, adapter }: Route,
  rows: readonly MediaRow[],
  { inputs, project }: Projector,
  recording: boolean,
  use: (slice: Pass, projected: Tensor, targets: number[]) => unknown,
): void {
  const options = { adapters, recording, capacity: SLICE_ROWS };
  for (let start = 0; start < rows.length; start += SLICE_ROWS) {
    const some = rows.slice(start, start + SLICE_ROWS);
    const values = new Float32Array(some.length * inputs);
    for (const [at, { features }] of some.entries()) values.set(features, at * inputs);
    const targets = some.map(({ row }) => row);
    Pass.queue(device, [{ tokens: targets, adapter }], options, (slice) =>
      use(slice, project(slice, uploadRows(slice, values, inputs)), targets),
    );
  }
}
