/** A chunk is a JSON list of [line, fields] and [line, problem]. */
import { textBytes } from "../formats/folder.ts";
import type { Fields, SourceRow } from "./read/source.ts";

const CHUNK_CHARACTERS = 2 ** 18;

export class ChunkBuilder {
  readonly rows: SourceRow[] = [];
  private readonly items: string[] = [];
  private characters = 0;

  get isFull(): boolean {
    return this.characters >= CHUNK_CHARACTERS;
  }

  add(row: SourceRow): void {
    const json =
      "problem" in row ? JSON.stringify(row.problem) : (row.json ?? JSON.stringify(row.fields));
    this.rows.push(row);
    this.items.push(`[${row.line},${json}]`);
    this.characters += json.length;
  }

  encode(): Uint8Array {
    return textBytes(`[${this.items.join(",")}]`);
  }
}

export function decodeChunk(bytes: Uint8Array): SourceRow[] {
  const items: [number, Fields | string][] = JSON.parse(new TextDecoder().decode(bytes));
  return items.map(([line, value]) =>
    typeof value === "string" ? { line, problem: value } : { line, fields: value },
  );
}
