/** Where the peers run: beside our CPU device, or beside our GPU. */
export type Backend = "wasm" | "webgpu";

/** [rows, inputs] times the transpose of [outputs, inputs]. */
export interface Product {
  rows: number;
  inputs: number;
  outputs: number;
  x: Float32Array<ArrayBuffer>;
  weights: Float32Array<ArrayBuffer>;
}

/** Multiplies operands that are already on the device, and reads the result back. */
export type Contender = () => Promise<Float32Array>;

/** Decodes greedily from one token. Gives that and those that it chose. */
export type Decoder = (first: number) => Promise<number[]>;
