/** Plain row arithmetic that the tape itself needs. Nothing here is recorded. */
import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import type { Arena } from "./arena.ts";
import type { Batch } from "./batch.ts";
import { padRows, quadsIn, type Tensor } from "./tensor.ts";

export interface Context {
  readonly device: Device;
  readonly arena: Arena;
}

export interface BatchContext extends Context {
  readonly batch: Batch;
}

const MOST_FEW_ROWS = { tiled: 12, cpu: 4 };

/**
 * Whether the kernels for decoding apply. A training run keeps to one kernel, whatever its batch:
 * another would round otherwise, and hypotheses would no longer tie.
 */
export function hasFewRows({ device, arena }: Context, rows: number): boolean {
  return Math.max(rows, arena.capacity) <= MOST_FEW_ROWS[device.variant.shape];
}

/** `sources` holds an i32 for each of `rows`: a row of `input`, or -1 for zeros. */
export function gatherRows(
  { device, arena }: Context,
  input: Tensor,
  sources: DeviceBuffer,
  rows: number,
): Tensor {
  const output = arena.tensor("gathered rows", rows, input.columns);
  const quads = quadsIn(input.columns);
  device.run({
    shader: "gather_rows",
    buffers: { input: input.buffer, sources, output: output.buffer },
    params: { rows, quads },
    threads: rows * quads,
  });
  return output;
}

/** Like `gatherRows`, from a list on the host. */
export function gatherListed(context: Context, input: Tensor, rows: ArrayLike<number>): Tensor {
  return gatherRows(
    context,
    input,
    context.arena.upload("rows", Int32Array.from(rows)),
    rows.length,
  );
}

/** Writes each row of `input` over the row of `output` that `targets` names. */
export function placeRows(
  { device, arena }: Context,
  input: Pick<Tensor, "buffer">,
  targets: readonly number[],
  output: Tensor,
): void {
  const quads = quadsIn(output.columns);
  device.run({
    shader: "place_rows",
    buffers: {
      input: input.buffer,
      targets: arena.upload("targets", Uint32Array.from(targets)),
      output: output.buffer,
    },
    params: { rows: targets.length, quads },
    threads: targets.length * quads,
  });
}

export function uploadRows(
  { device, arena }: Context,
  values: Float32Array,
  columns: number,
): Tensor {
  const tensor = arena.tensor("given rows", values.length / columns, columns);
  device.write(tensor.buffer, columns % 4 === 0 ? values : padRows(values, columns));
  return tensor;
}

/** Each row is the stretch of `vector` from `firstColumn`, a multiple of 4. */
export function repeatRow(
  { device, arena }: Context,
  vector: DeviceBuffer,
  rows: number,
  columns: number,
  firstColumn = 0,
  output = arena.tensor("repeated row", rows, columns),
): Tensor {
  const quads = quadsIn(columns);
  device.run({
    shader: "repeat_row",
    buffers: { vector, output: output.buffer },
    params: { rows, quads, first_quad: firstColumn / 4 },
    threads: rows * quads,
  });
  return output;
}

export function addRows({ device, arena }: Context, left: Tensor, right: Tensor): Tensor {
  const output = arena.tensor("sum", left.rows, left.columns);
  const quads = left.rows * quadsIn(left.columns);
  device.run({
    shader: "add",
    buffers: { left: left.buffer, right: right.buffer, output: output.buffer },
    params: { quads },
    threads: quads,
  });
  return output;
}
