import { refuseRunaway } from "../limits.ts";
import { parseRow } from "./json-row.ts";
import { type Batch, isDecoration, type Reading, type SourceRow } from "./source.ts";

/** One value a line. Only LF ends a line: U+2028 and its kin are text. */
export async function* readJsonLines(
  chunks: AsyncIterable<string>,
  { name }: Reading,
): AsyncGenerator<Batch> {
  let number = 0;
  let pending = "";

  function take(line: string, rows: SourceRow[]): void {
    number++;
    // Trimming also drops the byte-order marks inside files that were joined.
    const json = line.trim();
    if (!json || (json[0] !== "{" && isDecoration(json))) return;
    rows.push(parseRow(json.endsWith(",") ? json.slice(0, -1) : json, number));
  }

  for await (const chunk of chunks) {
    const rows: SourceRow[] = [];
    let start = 0;
    for (let end = chunk.indexOf("\n"); end >= 0; end = chunk.indexOf("\n", start)) {
      take(pending + chunk.slice(start, end), rows);
      pending = "";
      start = end + 1;
    }
    pending += chunk.slice(start);
    refuseRunaway(pending.length, name, number + 1);
    yield { rows };
  }
  const rows: SourceRow[] = [];
  take(pending, rows);
  yield { rows };
}
