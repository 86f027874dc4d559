import type { FloatType } from "../formats/dtypes.ts";
import type { GpuBuffer } from "../gpu/pool.ts";
import type { Defines } from "../gpu/preprocess.ts";

/** A frozen [rows, columns] matrix on the device, as shaders/lib/weights.wgsl reads it. */
export interface Matrix {
  readonly rows: number;
  readonly columns: number;
  readonly format: FloatType | "nf4";
  readonly doubleQuant: boolean;
  /** `absmax` and `tables` belong to NF4. */
  readonly buffers: { weights: GpuBuffer; absmax?: GpuBuffer; tables?: GpuBuffer };
}

/** An embedding table or output head, cut by token so that no buffer or logit chunk is large. */
export type VocabularyTable = readonly { firstToken: number; matrix: Matrix }[];

export function matrixDefines({ format, doubleQuant, columns }: Matrix): Defines {
  return {
    FORMAT: format,
    SIXTEEN_BIT: format === "f16" || format === "bf16",
    DOUBLE_QUANT: doubleQuant,
    ALIGNED: columns % 8 === 0,
  };
}

export function releaseMatrix({ buffers }: Matrix): void {
  for (const buffer of Object.values(buffers)) buffer.release();
}
