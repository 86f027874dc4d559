/**
 * One JSON value a line, in UTF-8. The largest datasets come like this, so it works on bytes: the
 * lines go into storage as they came, without being encoded again.
 */
import { textBytes } from "../../formats/folder.ts";
import { refuseRunaway } from "../limits.ts";
import { BAD_BYTES, decodeUtf8 } from "./decode.ts";
import { parseRow } from "./json-row.ts";
import { type Batch, isDecoration, type Reading, type SourceRow } from "./source.ts";
import { concatenate } from "./streams.ts";

export const LINE_FEED = 10;
const NEVER_UTF8 = Uint8Array.of(0xff);

export function hasValueALine(head: string): boolean {
  const lines = head
    .split("\n", 200)
    .map((line) => line.trim())
    .filter((line) => line && !isDecoration(line));
  if (lines.length < 2) return false;
  const first = lines[0];
  if (first.startsWith("[")) return first.endsWith("]") && lines[1].startsWith("[");
  const whole = lines.filter((line) => /^\{.*\},?$/s.test(line));
  if (whole[0] === first) return true;
  // The first line may be the broken one.
  return !/[{[,]$/.test(first) && whole.length >= lines.length / 2;
}

/** Only LF ends a line: U+2028 and its kin are text. */
export async function* readJsonLines(
  chunks: AsyncIterable<Uint8Array>,
  { name }: Reading,
): AsyncGenerator<Batch> {
  let firstLine = 1;
  let offset = 0;
  let parts: Uint8Array[] = [];
  let pending = 0;

  function batchOf(bytes: Uint8Array): Batch {
    const lines = { bytes, firstLine, offset };
    for (let at = bytes.indexOf(LINE_FEED); at >= 0; at = bytes.indexOf(LINE_FEED, at + 1))
      firstLine++;
    offset += bytes.length;
    return {
      lines,
      // On demand, because an import may leave the parsing to other threads.
      get rows() {
        return parseLines(bytes, lines.firstLine).rows;
      },
    };
  }

  for await (const chunk of chunks) {
    const first = chunk.indexOf(LINE_FEED) + 1;
    const last = chunk.lastIndexOf(LINE_FEED) + 1;
    if (first > 0) {
      // Only the line that straddles two chunks is copied.
      yield batchOf(concatenate([...parts, chunk.subarray(0, first)]));
      if (last > first) yield batchOf(chunk.subarray(first, last));
      [parts, pending] = [[], 0];
    }
    parts.push(chunk.subarray(last));
    pending += chunk.length - last;
    refuseRunaway(pending, name, firstLine);
  }
  if (pending > 0) yield batchOf(concatenate(parts));
}

export function parseLines(
  bytes: Uint8Array,
  firstLine: number,
): { rows: SourceRow[]; nextLine: number } {
  const text = decodeUtf8(bytes);
  const rows: SourceRow[] = [];
  let line = firstLine;
  for (let start = 0; start < text.length; line++) {
    const end = text.indexOf("\n", start) + 1 || text.length;
    // Trimming also drops the byte-order marks inside files that were joined.
    const json = text.slice(start, end).trim();
    start = end;
    if (!json || (json[0] !== "{" && isDecoration(json))) continue;
    rows.push(parseRow(json.endsWith(",") ? json.slice(0, -1) : json, line));
  }
  return { rows, nextLine: line };
}

/** For lines that came in another encoding. Bytes that were bad there stay bad. */
export async function* asUtf8(chunks: AsyncIterable<string>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    const sound = chunk.split(new RegExp(BAD_BYTES, "u")).map(textBytes);
    yield concatenate(sound.flatMap((bytes) => [NEVER_UTF8, bytes]).slice(1));
  }
}
