/** [rows, inputs] times the transpose of [outputs, inputs]. */
export interface Product {
  rows: number;
  inputs: number;
  outputs: number;
  x: Float32Array<ArrayBuffer>;
  weights: Float32Array<ArrayBuffer>;
}

/** Multiplies operands that are already on the GPU, and reads the result back. */
export type Contender = () => Promise<Float32Array>;
