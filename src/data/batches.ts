import type { Tokenizer } from "../models/tokenizer.ts";
import { type TaskExample, type TaskSettings, tokenizeRow } from "../tasks/examples.ts";
import type { Problem, Row } from "./entry.ts";
import { RowError } from "./example.ts";

type Stream<T> = AsyncIterable<T> | Iterable<T>;

/** Past this many rows in one pass the GPU is already busy, and more only cost memory. */
export const ROWS_PER_PASS = 2048;

/** Tokenizes rows as they are needed. Those that cannot be used go to `onProblem` instead. */
export async function* usableExamples(
  rows: Stream<Row>,
  tokenizer: Tokenizer,
  settings: TaskSettings,
  onProblem?: (problem: Problem) => void,
): AsyncGenerator<TaskExample> {
  for await (const row of rows) {
    const { file, line } = row;
    const tokenized = tokenizeRow(row, tokenizer, settings);
    if (tokenized instanceof RowError) onProblem?.({ file, line, cause: tokenized.message });
    else yield tokenized;
  }
}

/** Groups neighbours, within both limits. A group has at least one item; the last may be short. */
export async function* grouped<T>(
  items: Stream<T>,
  mostItems: number,
  rowsOf: (item: T) => number = () => 0,
  mostRows = ROWS_PER_PASS,
): AsyncGenerator<T[]> {
  let group: T[] = [];
  let rows = 0;
  for await (const item of items) {
    if (group.length > 0 && (group.length === mostItems || rows + rowsOf(item) > mostRows)) {
      yield group;
      group = [];
      rows = 0;
    }
    group.push(item);
    rows += rowsOf(item);
  }
  if (group.length > 0) yield group;
}
