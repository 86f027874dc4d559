/**
 * Rows in storage, about a megabyte to a chunk. A chunk of a JSONL file is a run of its lines, byte
 * for byte. Any other is a JSON list of [line, fields] and [line, problem], with the row's own
 * file after these if it has one.
 */
import { jsonText, withSpellings } from "../formats/exact-json.ts";
import { textBytes } from "../formats/folder.ts";
import { parseLines } from "./read/json-lines.ts";
import type { Fields, Lines, SourceRow } from "./read/source.ts";
import { concatenate } from "./read/streams.ts";

export interface ChunkFacts {
  /** Its place among the dataset's sources. */
  source: number;
  /** For a run of lines. */
  firstLine?: number;
}

export interface Chunk {
  firstLine?: number;
  /** Where a run of lines lies in the stream that it was read from. */
  range?: [start: number, end: number];
  /** Each call gives a buffer of its own. */
  bytes(): Uint8Array;
}

/** IndexedDB's cost lies more in the number of values than in their size. */
const CHUNK_SIZE = 2 ** 20;

export class ChunkBuilder {
  private items: string[] = [];
  private runs: Lines[] = [];
  private size = 0;

  get isFull(): boolean {
    return this.size >= CHUNK_SIZE;
  }

  addRow(row: SourceRow): void {
    const value = "problem" in row ? row.problem : row.fields;
    const given = "problem" in row ? undefined : row.json;
    const json = given ?? jsonText(value);
    const file = row.file === undefined ? "" : `,${JSON.stringify(row.file)}`;
    this.items.push(`[${row.line},${json}${file}]`);
    // Where a chunk ends is part of a dataset's identity, and was settled with rounded numbers.
    this.size += (given ?? JSON.stringify(value)).length;
  }

  /** They must follow the lines before them with no gap. */
  addLines(lines: Lines): void {
    this.runs.push(lines);
    this.size += lines.bytes.length;
  }

  /** What was added since the last time. */
  take(): Chunk {
    const { items, runs, size } = this;
    [this.items, this.runs, this.size] = [[], [], 0];
    if (runs.length === 0) return { bytes: () => textBytes(`[${items.join(",")}]`) };
    const [{ firstLine, offset }] = runs;
    const bytes = (): Uint8Array =>
      runs.length === 1 ? runs[0].bytes.slice() : concatenate(runs.map((run) => run.bytes));
    return { firstLine, range: [offset, offset + size], bytes };
  }
}

export function decodeChunk(bytes: Uint8Array, { firstLine }: ChunkFacts): SourceRow[] {
  if (firstLine !== undefined) return parseLines(bytes, firstLine).rows;
  const json = new TextDecoder().decode(bytes);
  const items: [number, Fields | string, string?][] = withSpellings(JSON.parse(json), json);
  return items.map(([line, value, file]) =>
    typeof value === "string" ? { line, file, problem: value } : { line, file, fields: value },
  );
}
