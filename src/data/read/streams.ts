import { sum } from "../../numbers.ts";
import type { ByteFile } from "./source.ts";

/**
 * The first items of a stream, until their sizes reach `wanted`, and the stream as it was. Judging
 * by a head of fixed size keeps a reader's choices apart from how its input was cut.
 */
export async function peek<T extends { length: number }>(
  stream: AsyncIterable<T>,
  wanted: number,
): Promise<[first: T[], whole: AsyncIterable<T>]> {
  const iterator = stream[Symbol.asyncIterator]();
  const first: T[] = [];
  for (let size = 0; size < wanted; ) {
    const next = await iterator.next();
    if (next.done) break;
    first.push(next.value);
    size += next.value.length;
  }
  return [first, prepend(first, iterator)];
}

export async function* prepend<T>(first: T[], rest: AsyncIterator<T>): AsyncGenerator<T> {
  yield* first;
  yield* { [Symbol.asyncIterator]: () => rest };
}

export async function peekBytes(
  stream: AsyncIterable<Uint8Array>,
  wanted: number,
): Promise<[head: Uint8Array, whole: AsyncIterable<Uint8Array>]> {
  const [first, whole] = await peek(stream, wanted);
  return [concatenate(first).subarray(0, wanted), whole];
}

export function concatenate(parts: Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0];
  const whole = new Uint8Array(sum(parts.map((part) => part.length)));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export function countLineEnds(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

export async function* streamOf<T>(...items: T[]): AsyncGenerator<T> {
  yield* items;
}

/** No more than the first `most` bytes. */
export async function headOf(file: ByteFile, most: number): Promise<Uint8Array> {
  if ("read" in file) return file.read(0, Math.min(file.size, most));
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of file.stream()) {
    parts.push(chunk);
    size += chunk.length;
    if (size >= most) break;
  }
  return concatenate(parts).subarray(0, most);
}
