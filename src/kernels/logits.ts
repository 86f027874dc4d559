/** What is done to a chunk of logits: the soft cap, the losses and their gradients. */
import type { DeviceBuffer } from "../device/pool.ts";
import { runOverRows } from "./row-reduce.ts";
import type { Context } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** For each row: its label, and the largest logit, the sum and the label's logit so far. */
export interface Softmaxes {
  labels: DeviceBuffer;
  running: DeviceBuffer;
}

/** In place. */
export function capLogits({ device }: Context, logits: Tensor, cap: number): void {
  const quads = logits.rows * quadsIn(logits.columns);
  device.run({
    shader: "soft_cap",
    buffers: { values: logits.buffer },
    params: { quads, cap },
    threads: quads,
  });
}

export function addToSoftmaxes(
  { device }: Context,
  { buffer, rows, columns }: Tensor,
  firstToken: number,
  { labels, running }: Softmaxes,
): void {
  runOverRows(device, rows, {
    shader: "cross_entropy_forward",
    buffers: { logits: buffer, labels, running },
    params: { rows, columns, first_token: firstToken },
  });
}

/** Turns the logits into their gradient. `terms` has, for each row, its softmax's row and its weight. */
export function crossEntropyBackward(
  { device }: Context,
  { buffer, rows, columns }: Tensor,
  firstToken: number,
  { labels, running }: Softmaxes,
  terms: DeviceBuffer,
  softCap?: number,
): void {
  device.run({
    shader: "cross_entropy_backward",
    buffers: { logits: buffer, labels, running, terms },
    params: { rows, columns, first_token: firstToken, inverse_cap: softCap ? 1 / softCap : 0 },
    threads: rows * quadsIn(columns),
  });
}

/** Turns the logits into their gradient. `truths` is laid out as they are, and each row has a weight. */
export function binaryCrossEntropyBackward(
  { device, arena }: Context,
  { buffer, rows, columns }: Tensor,
  truths: Float32Array,
  weights: Float32Array,
): void {
  device.run({
    shader: "binary_cross_entropy_backward",
    buffers: {
      logits: buffer,
      truths: arena.upload("true labels", truths),
      weights: arena.upload("loss weights", weights),
    },
    params: { rows, columns },
    threads: rows * quadsIn(columns),
  });
}
