/**
 * An embedding that is not also the head stays off the device. Its chunks are blobs, which a
 * browser keeps in its own storage and pages to disk, and each pass gathers the rows that it needs.
 */
import { ChoraleError } from "../../errors.ts";
import { byteLength, type StoredType } from "../../formats/dtypes.ts";
import type { Segment } from "../../kernels/batch.ts";
import { sum } from "../../numbers.ts";

/** One chunk of the table, as the checkpoint stores it. */
export interface HostRows {
  rows: number;
  columns: number;
  format: StoredType;
  blob: Blob;
}

/** Gives each segment its `storedRows`, from the chunks of each table that is off the device. */
export async function lookUp<T extends Segment>(
  tables: ReadonlyMap<string, readonly HostRows[]>,
  segments: readonly T[],
): Promise<readonly T[]> {
  if (tables.size === 0) return segments;
  const found = await Promise.all([...tables.values()].map((chunks) => rowsOf(chunks, segments)));
  return segments.map((segment, at) => ({
    ...segment,
    storedRows: Object.fromEntries(
      [...tables.keys()].map((name, table) => [name, found[table][at]]),
    ),
  }));
}

async function rowsOf(
  chunks: readonly HostRows[],
  segments: readonly Segment[],
): Promise<Uint8Array[]> {
  const [{ rows, columns, format }] = chunks;
  const rowBytes = byteLength(format, columns);
  const distinct = [...new Set(segments.flatMap(({ tokens }) => Array.from(tokens)))];
  const tokens = sum(chunks.map((chunk) => chunk.rows));
  const slices = distinct.map((token) => {
    // An added token has its row among the trained weights.
    if (token >= tokens) return new Uint8Array(rowBytes);
    const start = (token % rows) * rowBytes;
    return chunks[Math.floor(token / rows)].blob.slice(start, start + rowBytes);
  });
  const found = new Uint8Array(await new Blob(slices).arrayBuffer().catch(explain));
  const starts = new Map(distinct.map((token, at) => [token, at * rowBytes]));
  return segments.map((segment) => {
    const storedRows = new Uint8Array(segment.tokens.length * rowBytes);
    Array.from(segment.tokens).forEach((token, at) => {
      const start = starts.get(token) as number;
      storedRows.set(found.subarray(start, start + rowBytes), at * rowBytes);
    });
    return storedRows;
  });
}

function explain(cause: unknown): never {
  throw new ChoraleError(
    "The browser could not keep the model's embedding table. Free some disk space, leave any " +
      "private window, or choose a smaller model.",
    { cause },
  );
}
