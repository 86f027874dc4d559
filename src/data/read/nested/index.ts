/** Files in which one row holds many examples, or many rows make one. */

import type { Batch, Fields, Reading, SourceRow } from "../source.ts";
import { captionsByName } from "./captions-by-name.ts";
import { chatGptExport } from "./chatgpt-export.ts";
import type { Flattener } from "./flattener.ts";
import { messageTrees } from "./message-trees.ts";
import { squad } from "./squad.ts";

const FLATTENERS = [squad, chatGptExport, messageTrees, captionsByName];
const BATCH_ROWS = 1000;
const MOST_WAITING = 1024;

export function flattenerFor(first: Fields): Flattener | undefined {
  return FLATTENERS.find(({ fits }) => fits(first));
}

/** The first readable row decides. Any other file passes as it is. */
export async function* flattened(
  batches: AsyncIterable<Batch>,
  reading: Reading,
): AsyncGenerator<Batch> {
  /** The batches before that row, which hold only problems. */
  const waiting: Batch[] = [];
  let flattener: ReturnType<Flattener["start"]> | undefined | "none";
  let part: string | undefined;
  for await (const next of batches) {
    if (flattener === "none") {
      yield next;
      continue;
    }
    waiting.push(next);
    const first = flattener ? undefined : next.rows.find((row) => "fields" in row);
    if (first) flattener = flattenerFor(first.fields)?.start(reading) ?? "none";
    else if (!flattener && waiting.length === MOST_WAITING) flattener = "none";
    if (flattener === "none") yield* waiting.splice(0);
    else if (flattener) {
      const { add, end } = flattener;
      for (const batch of waiting.splice(0)) {
        if (end && batch.part !== part) yield* inBatches(end(), part);
        part = batch.part;
        yield {
          part,
          rows: batch.rows.flatMap((row) => ("fields" in row ? add(row.fields, row.line) : [row])),
        };
      }
    }
  }
  yield* waiting;
  if (typeof flattener === "object" && flattener.end) yield* inBatches(flattener.end(), part);
}

function* inBatches(all: Iterable<SourceRow>, part?: string): Generator<Batch> {
  const rows: SourceRow[] = [];
  for (const row of all) if (rows.push(row) === BATCH_ROWS) yield { part, rows: rows.splice(0) };
  yield { part, rows };
}
