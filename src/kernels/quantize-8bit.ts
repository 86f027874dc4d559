/** Matrices in bitsandbytes' row-wise 8-bit format (shaders/lib/eight_bit.wgsl). */

import type { Device } from "../device/device.ts";
import type { EightBitRows } from "../formats/bitsandbytes-codec.ts";
import { byteLength } from "../formats/dtypes.ts";
import { type Matrix, matrixDefines, releaseMatrix } from "./matrix.ts";
import type { MatrixStream } from "./quantize.ts";
import { runOverRows } from "./row-reduce.ts";

/** A matrix that bitsandbytes has already quantized. */
export interface EightBitMatrix extends EightBitRows {
  rows: number;
  format: "int8";
}

/** Each piece of a stream but the last has a multiple of this many rows, so its codes fill whole words. */
export const PIECE_ROWS = 8;

/** With zeros in it. */
export function emptyEightBit(device: Device, label: string, rows: number, columns: number) {
  const buffers = {
    weights: device.allocate(`${label} codes`, rows * columns, "lasting"),
    absmax: device.allocate(`${label} absmax`, 4 * rows, "lasting"),
  };
  return { rows, columns, format: "int8", buffers } satisfies Matrix;
}

export function uploadEightBit(device: Device, label: string, source: EightBitMatrix): Matrix {
  const matrix = emptyEightBit(device, label, source.rows, source.columns);
  device.write(matrix.buffers.weights, source.codes);
  device.write(matrix.buffers.absmax, source.absmax);
  return matrix;
}

/** Only one piece is ever on the device unquantized. */
export async function quantizeRows(
  device: Device,
  label: string,
  source: MatrixStream,
): Promise<Matrix> {
  const { columns, type } = source;
  const matrix = emptyEightBit(device, label, source.rows, columns);
  const defines = matrixDefines({ columns, format: type });
  try {
    let firstRow = 0;
    for await (const piece of source.pieces) {
      const rows = piece.length / byteLength(type, columns);
      if (!Number.isInteger(rows) || firstRow % PIECE_ROWS !== 0)
        throw new Error(`${label} does not come in multiples of ${PIECE_ROWS} rows.`);
      await device.limitUploads();
      const weights = device.upload(label, piece);
      const dispatch = {
        shader: "quantize_8bit",
        buffers: { weights, codes: matrix.buffers.weights, row_absmax: matrix.buffers.absmax },
        params: { rows, columns, first_row: firstRow },
      };
      runOverRows(device, rows, { ...dispatch, defines: { ...defines, PEAKS: true } });
      const threads = Math.ceil((rows * columns) / 8);
      device.run({ ...dispatch, defines: { ...defines, PEAKS: false }, threads });
      weights.release();
      firstRow += rows;
    }
  } catch (error) {
    releaseMatrix(matrix);
    throw error;
  }
  return matrix;
}
