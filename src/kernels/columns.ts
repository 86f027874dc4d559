import type { DeviceBuffer } from "../device/pool.ts";
import type { Context } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** `width` of every `stride` columns, from `offset` on, in a tensor that has `columns`. */
export interface ColumnPart {
  columns: number;
  stride: number;
  width: number;
  offset: number;
}

/** Takes the part out. Backward, it puts the part among zeros, or adds it to `into`. */
export function runColumns(
  { device, arena }: Context,
  source: Tensor,
  { columns: whole, ...part }: ColumnPart,
  backward: boolean,
  into?: Tensor,
): Tensor {
  const { rows } = source;
  const columns = backward ? whole : (whole / part.stride) * part.width;
  const output = into ?? arena.tensor("columns", rows, columns);
  device.run({
    shader: "columns",
    defines: { BACKWARD: backward },
    buffers: { input: source.buffer, output: output.buffer },
    params: {
      ...part,
      rows,
      input_quads: quadsIn(source.columns),
      output_columns: columns,
      accumulate: into ? 1 : 0,
    },
    threads: rows * quadsIn(columns),
  });
  return output;
}

export function runRepeatColumns(
  { device, arena }: Context,
  source: Tensor,
  times: number,
  backward: boolean,
): Tensor {
  const { rows } = source;
  const columns = backward ? source.columns / times : source.columns;
  const output = arena.tensor("repeated columns", rows, backward ? columns : columns * times);
  device.run({
    shader: "repeat_columns",
    defines: { BACKWARD: backward },
    buffers: { input: source.buffer, output: output.buffer },
    params: { rows, columns, repeats: times / 4 },
    threads: rows * quadsIn(output.columns) * (backward ? 4 : 1),
  });
  return output;
}

/** `places` lists the columns of `many`, or is the first of some neighbouring ones. */
export function placeColumns(
  { device }: Context,
  few: Tensor,
  many: Tensor,
  places: DeviceBuffer | number,
  backward = false,
): void {
  const { rows, columns } = few;
  const [first, listed] = typeof places === "number" ? [places] : [0, places];
  device.run({
    shader: "place_columns",
    defines: { LISTED: !!listed, BACKWARD: backward },
    buffers: { few: few.buffer, many: many.buffer, places: listed },
    params: { rows, columns, stride: 4 * quadsIn(many.columns), first },
    threads: 4 * rows * quadsIn(columns),
  });
}
