/** Each row of a file gives entries: one for each of its examples, or one for its problem. */
import { type Example, type ProblemKind, RowError } from "./example.ts";
import type { Fields, SourceRow } from "./read/source.ts";
import type { ExampleMaker } from "./shapes/layout.ts";

export interface RowOrigin {
  file: string;
  line: number;
}

export interface Row extends RowOrigin {
  example: Example;
  /** Every column of the row, used or not. */
  fields: Fields;
}

export interface Problem extends RowOrigin {
  cause: string;
}

export type Entry = Row | (Problem & { kind: ProblemKind; fields?: Fields });

export function isRow(entry: Entry): entry is Row {
  return "example" in entry;
}

export function entriesOf(rows: SourceRow[], file: string, makeExamples: ExampleMaker): Entry[] {
  const entries: Entry[] = [];
  for (const row of rows) {
    const { line } = row;
    if ("problem" in row) {
      entries.push({ file, line, kind: "broken", cause: row.problem });
      continue;
    }
    const { fields } = row;
    const made = makeExamples(fields);
    if (made instanceof RowError) {
      entries.push({ file, line, kind: made.kind, cause: made.message, fields });
    } else for (const example of made) entries.push({ file, line, example, fields });
  }
  return entries;
}

export function describeProblem({ file, line, cause }: Problem): string {
  return `${file}, line ${line}: ${cause}`;
}
