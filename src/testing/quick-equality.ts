/** Vitest takes seconds to compare a checkpoint's files. Arrays that differ are still left to it. */
import { expect } from "vitest";

const bytesOf = (view) => new Uint8Array(view.buffer, view.byteOffset, view.byteLength);

function haveSameBytes(a, b) {
  if (!ArrayBuffer.isView(a) || a.constructor !== b?.constructor) return undefined;
  const [first, second] = [a, b].map(bytesOf);
  const isSame = first.length === second.length && first.every((byte, at) => byte === second[at]);
  return isSame || undefined;
}

expect.addEqualityTesters([haveSameBytes]);
