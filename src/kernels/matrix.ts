import type { DeviceBuffer } from "../device/pool.ts";
import type { Defines } from "../device/preprocess.ts";
import type { QuantizedType } from "../formats/bitsandbytes.ts";
import { BLOCKS, type FloatType, isFloatType, type StoredType } from "../formats/dtypes.ts";

/** A frozen [rows, columns] matrix on the device, as shaders/lib/weights.wgsl reads it. */
export interface Matrix {
  readonly rows: number;
  readonly columns: number;
  readonly format: StoredType | QuantizedType;
  /** This, `decodesTo` and `tables` belong to the 4-bit formats, and `absmax` to int8 as well. */
  readonly doubleQuant?: boolean;
  /** The type that decoded values are rounded to, if not f32. */
  readonly decodesTo?: FloatType;
  readonly buffers: { weights: DeviceBuffer; absmax?: DeviceBuffer; tables?: DeviceBuffer };
}

/** An embedding table or output head, cut by token so that no buffer or logit chunk is large. */
export type VocabularyTable = readonly TableChunk[];

/** With a `gradient` it is being trained, and is f32. */
export interface Weight {
  matrix: Matrix;
  gradient?: DeviceBuffer;
}

export interface TableChunk extends Weight {
  firstToken: number;
  /** Trained rows that take the place of its own at `indices`, which `places` has on the device. */
  replaced?: Weight & { indices: readonly number[]; places: DeviceBuffer };
}

export function matrixDefines(matrix: Omit<Matrix, "rows" | "buffers">): Defines {
  const { format: FORMAT, doubleQuant = false, decodesTo = "f32", columns } = matrix;
  const layout = { ALIGNED: columns % 8 === 0, IN_RUNS: columns % 32 === 0, JOINED: false };
  if (FORMAT === "nf4" || FORMAT === "fp4") {
    return { FAMILY: "four_bit", DOUBLE_QUANT: doubleQuant, DECODES_TO: decodesTo, ...layout };
  }
  if (FORMAT === "int8") return { FAMILY: "eight_bit", ...layout };
  if (isFloatType(FORMAT))
    return { FAMILY: FORMAT === "f32" ? "single" : "half", FORMAT, ...layout };
  const { values: BLOCK_VALUES, bytes: BLOCK_BYTES } = BLOCKS[FORMAT];
  return { FAMILY: "ggml", FORMAT, BLOCK_VALUES, BLOCK_BYTES, ...layout, IN_RUNS: false };
}

export function releaseMatrix({ buffers }: Matrix): void {
  for (const buffer of Object.values(buffers)) buffer.release();
}

export interface Head {
  table: VocabularyTable;
  bias?: DeviceBuffer;
  /** Logits become cap * tanh(logit / cap). */
  softCap?: number;
  biasGradient?: DeviceBuffer;
}
