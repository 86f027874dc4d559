import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import {
  BLOCK_SIZE,
  DYNAMIC_MAP,
  FOUR_BIT_MAPS,
  type FourBitType,
  NESTED_BLOCK_SIZE,
  NF4_MAP,
} from "../formats/bitsandbytes.ts";
import { BLOCKS, byteLength, type FloatType, type StoredType } from "../formats/dtypes.ts";
import { type Matrix, matrixDefines } from "./matrix.ts";
import { laneDefines } from "./row-reduce.ts";

/** A matrix that has yet to reach the device. Each piece but the last has a multiple of 256 values. */
export interface MatrixStream {
  rows: number;
  columns: number;
  type: StoredType;
  pieces: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** Where `Tables` (shaders/lib/quant_tables.wgsl) keeps the offset; the nested absmax follow it. */
export const TABLES_OFFSET_INDEX = NF4_MAP.length + DYNAMIC_MAP.length;

export async function uploadMatrix(
  device: Device,
  label: string,
  source: MatrixStream,
): Promise<Matrix> {
  const { rows, columns, type } = source;
  const weights = device.allocate(label, byteLength(type, rows * columns), "lasting");
  try {
    let offset = 0;
    for await (const piece of source.pieces) {
      device.write(weights, piece, offset);
      offset += piece.length;
      await device.limitUploads();
    }
  } catch (error) {
    weights.release();
    throw error;
  }
  return { rows, columns, format: type, buffers: { weights } };
}

/** A matrix that bitsandbytes has already quantized. */
export interface FourBitMatrix {
  rows: number;
  columns: number;
  format: FourBitType;
  decodesTo: FloatType;
  codes: Uint8Array;
  map: Float32Array;
  /** f32, or with `nested` one code for each block. */
  absmax: Uint8Array;
  nested?: { map: Float32Array; offset: number; absmax: Float32Array };
}

export function uploadFourBit(device: Device, label: string, source: FourBitMatrix): Matrix {
  const { codes, map, absmax, nested, ...description } = source;
  const tables = new Float32Array(TABLES_OFFSET_INDEX + 1 + (nested?.absmax.length ?? 1));
  tables.set(map);
  if (nested) {
    tables.set([...nested.map, nested.offset], map.length);
    tables.set(nested.absmax, TABLES_OFFSET_INDEX + 1);
  }
  const buffers = {
    weights: device.upload(`${label} codes`, codes, "lasting"),
    absmax: device.upload(`${label} absmax`, absmax, "lasting"),
    tables: device.upload(`${label} tables`, tables, "lasting"),
  };
  return { ...description, doubleQuant: !!nested, buffers };
}

export function fourBitBytes(
  values: number,
  doubleQuant: boolean,
): Record<"codes" | "absmax" | "tables", number> {
  const blocks = Math.ceil(values / BLOCK_SIZE);
  return {
    codes: (blocks * BLOCK_SIZE) / 2,
    absmax: blocks * (doubleQuant ? 1 : 4),
    tables: 4 * (TABLES_OFFSET_INDEX + 1 + Math.ceil(blocks / NESTED_BLOCK_SIZE)),
  };
}

/** Only one piece is ever on the device unquantized. */
export async function quantizeMatrix(
  device: Device,
  label: string,
  source: MatrixStream,
  doubleQuant: boolean,
  format: FourBitType = "nf4",
): Promise<Matrix> {
  const { rows, columns, type } = source;
  const map = FOUR_BIT_MAPS[format];
  const rising = [...map.keys()].sort((a, b) => map[a] - map[b]);
  const [low_codes, high_codes] = [rising.slice(0, 8), rising.slice(8)].map((codes) =>
    codes.reduceRight((word, code) => 16 * word + code),
  );
  const blocks = Math.ceil((rows * columns) / BLOCK_SIZE);
  const nestedBlocks = Math.ceil(blocks / NESTED_BLOCK_SIZE);
  const owned = new Set<DeviceBuffer>();
  const allocate = (part: string, bytes: number): DeviceBuffer => {
    const buffer = device.allocate(`${label} ${part}`, bytes, "lasting");
    owned.add(buffer);
    return buffer;
  };
  try {
    const bytes = fourBitBytes(rows * columns, false);
    const codes = allocate("codes", bytes.codes);
    const blockAbsmax = allocate("absmax", bytes.absmax);
    const tables = allocate("tables", bytes.tables);
    device.write(tables, Float32Array.of(...map, ...DYNAMIC_MAP));

    let firstBlock = 0;
    for await (const piece of source.pieces) {
      await device.limitUploads();
      const count = (piece.length / BLOCKS[type].bytes) * BLOCKS[type].values;
      const weights = device.upload(label, piece);
      device.run({
        shader: "quantize_4bit",
        defines: matrixDefines({ columns: count, format: type }),
        buffers: { weights, quant_map: tables, codes, block_absmax: blockAbsmax },
        params: { count, first_block: firstBlock, low_codes, high_codes },
        threads: Math.ceil(count / BLOCK_SIZE),
      });
      weights.release();
      firstBlock += count / BLOCK_SIZE;
    }

    const absmax = doubleQuant ? allocate("absmax codes", blocks) : blockAbsmax;
    for (const MEAN of doubleQuant ? [true, false] : []) {
      device.run({
        shader: "quantize_scales",
        defines: { ...laneDefines(device), MEAN },
        buffers: { block_absmax: blockAbsmax, tables, codes: absmax },
        params: { count: blocks },
        threads: MEAN ? 1 : nestedBlocks,
      });
    }
    const buffers = { weights: codes, absmax, tables };
    for (const kept of Object.values(buffers)) owned.delete(kept);
    return { rows, columns, format, doubleQuant, buffers };
  } finally {
    for (const buffer of owned) buffer.release();
  }
}
