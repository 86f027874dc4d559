/** What lies between WGSL and WebAssembly's bytes: nested blocks of operations on single values. */
import type { Register } from "./opcodes.ts";

/** A WebAssembly local that is assigned more than once, or a parameter of the function. */
export interface Variable {
  register: Register;
}

/** An operation. Its result never changes, and serves the rest of its block. */
export interface Node {
  id: number;
  /** A name in opcodes.ts, or `const`, `get` or `set`. */
  op: string;
  inputs: readonly Node[];
  /** A memory offset, a lane, the bytes of a shuffle, or the words of a constant. */
  immediates: readonly number[];
  /** Absent if it only has an effect. */
  register?: Register;
  variable?: Variable;
  /** For a load: nothing writes to what it reads. */
  isReadOnly?: boolean;
  /** How many blocks are around it. */
  depth: number;
}

/** It leaves a block, or starts a loop again. */
export interface Branch {
  target: Block;
  /** The condition, if it has one. */
  inputs: readonly Node[];
}

export interface Block {
  isLoop: boolean;
  items: Item[];
}

export type Item = Node | Branch | Block;

export interface Kernel {
  parameters: readonly Variable[];
  body: Block;
}

export function constantOf({ op, immediates }: Node): number | undefined {
  return op === "const" ? immediates[0] : undefined;
}
