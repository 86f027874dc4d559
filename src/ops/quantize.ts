import { BLOCK_SIZE, DYNAMIC_MAP, NESTED_BLOCK_SIZE, NF4_MAP } from "../formats/bitsandbytes.ts";
import { BYTES_PER_VALUE, type FloatType } from "../formats/dtypes.ts";
import type { Gpu } from "../gpu/gpu.ts";
import type { GpuBuffer } from "../gpu/pool.ts";
import { type Matrix, matrixDefines } from "./matrix.ts";
import type { Context } from "./rows.ts";
import type { Tensor } from "./tensor.ts";

/** A matrix that has yet to reach the device. Each piece but the last is whole blocks of 64. */
export interface MatrixStream {
  rows: number;
  columns: number;
  type: FloatType;
  pieces: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** Where `Tables` (shaders/lib/nf4_layout.wgsl) keeps the offset; the nested absmax follow it. */
export const TABLES_OFFSET_INDEX = NF4_MAP.length + DYNAMIC_MAP.length;

export async function uploadMatrix(gpu: Gpu, label: string, source: MatrixStream): Promise<Matrix> {
  const { rows, columns, type } = source;
  const weights = gpu.allocate(label, rows * columns * BYTES_PER_VALUE[type], "lasting");
  try {
    let offset = 0;
    for await (const piece of source.pieces) {
      gpu.write(weights, piece, offset);
      offset += piece.length;
    }
    await gpu.finish();
  } catch (error) {
    weights.release();
    throw error;
  }
  return { rows, columns, format: type, doubleQuant: false, buffers: { weights } };
}

/** Only one piece is ever on the device unquantized. */
export async function quantizeMatrix(
  gpu: Gpu,
  label: string,
  source: MatrixStream,
  doubleQuant: boolean,
): Promise<Matrix> {
  const { rows, columns, type } = source;
  const blocks = Math.ceil((rows * columns) / BLOCK_SIZE);
  const nestedBlocks = Math.ceil(blocks / NESTED_BLOCK_SIZE);
  const owned = new Set<GpuBuffer>();
  const allocate = (part: string, bytes: number): GpuBuffer => {
    const buffer = gpu.allocate(`${label} ${part}`, bytes, "lasting");
    owned.add(buffer);
    return buffer;
  };
  try {
    const codes = allocate("codes", (blocks * BLOCK_SIZE) / 2);
    const blockAbsmax = allocate("absmax", blocks * 4);
    const tables = allocate("tables", 4 * (TABLES_OFFSET_INDEX + 1 + nestedBlocks));
    gpu.write(tables, Float32Array.of(...NF4_MAP, ...DYNAMIC_MAP));

    let firstBlock = 0;
    for await (const piece of source.pieces) {
      const count = piece.length / BYTES_PER_VALUE[type];
      const weights = gpu.upload(label, piece);
      const flat = { rows: 1, columns: count, format: type, doubleQuant: false };
      gpu.run({
        shader: "quantize_nf4",
        defines: matrixDefines({ ...flat, buffers: { weights } }),
        buffers: { weights, quant_map: tables, codes, block_absmax: blockAbsmax },
        params: { count, first_block: firstBlock },
        threads: Math.ceil(count / BLOCK_SIZE),
      });
      weights.release();
      firstBlock += count / BLOCK_SIZE;
    }

    const absmax = doubleQuant ? allocate("absmax codes", blocks) : blockAbsmax;
    for (const MEAN of doubleQuant ? [true, false] : []) {
      gpu.run({
        shader: "quantize_scales",
        defines: { MEAN },
        buffers: { block_absmax: blockAbsmax, tables, codes: absmax },
        params: { count: blocks },
        threads: MEAN ? 1 : nestedBlocks,
      });
    }
    await gpu.finish();
    const buffers = { weights: codes, absmax, tables };
    for (const kept of Object.values(buffers)) owned.delete(kept);
    return { rows, columns, format: "nf4", doubleQuant, buffers };
  } finally {
    for (const buffer of owned) buffer.release();
  }
}

export function dequantize({ gpu, arena }: Context, matrix: Matrix): Tensor {
  const { rows, columns } = matrix;
  const output = arena.tensor("dequantized", rows, columns);
  gpu.run({
    shader: "dequantize",
    defines: { ...matrixDefines(matrix), BY_TOKEN: false },
    buffers: { ...matrix.buffers, output: output.buffer },
    params: { rows, matrix_rows: rows, columns, first_token: 0 },
    threads: rows * Math.ceil(columns / 8),
  });
  return output;
}
