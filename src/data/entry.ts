/** Each row of a file gives entries: one for each of its examples, or one for its problem. */
import type { MediaFile } from "../media/media-file.ts";
import { partsOfMessage } from "../models/content-parts.ts";
import { type ChatMessage, type Example, mediaOf, type ProblemKind, RowError } from "./example.ts";
import type { Fields, SourceRow } from "./read/source.ts";
import type { ExampleMaker } from "./shapes/example-maker.ts";
import type { Remarks } from "./shapes/remarks.ts";

export interface RowOrigin {
  file: string;
  line: number;
}

export interface Row extends RowOrigin {
  example: Example;
  /** Every column of the row, used or not. */
  fields: Fields;
  /** Its answer is marked as one to avoid. */
  isUndesirable?: boolean;
  /** Rows that share this are held out together. Without it, those that share a prompt are. */
  group?: string;
  /** The number that the file has for a label that is read by its name. */
  classId?: number;
}

export interface Problem extends RowOrigin {
  cause: string;
  remedy?: string;
}

export type Entry = Row | (Problem & { kind: ProblemKind; fields?: Fields });

export function isRow(entry: Entry): entry is Row {
  return "example" in entry;
}

export function entriesOf(
  rows: SourceRow[],
  source: string,
  makeExamples: ExampleMaker,
  remarks?: Remarks,
): Entry[] {
  const entries: Entry[] = [];
  for (const row of rows) {
    const { line, file = source } = row;
    if ("problem" in row) {
      entries.push({ file, line, kind: "broken", cause: row.problem });
      continue;
    }
    const { fields } = row;
    const made = makeExamples(fields, remarks);
    if (made instanceof RowError) {
      const { kind, message: cause, remedy } = made;
      entries.push({ file, line, kind, cause, remedy, fields });
      continue;
    }
    const { examples, isUndesirable, group, classId } = made;
    for (const example of examples) {
      entries.push({ file, line, example, fields, isUndesirable, group, classId });
    }
  }
  return entries;
}

/** For measures of how well the data's answers are written, to which a bad answer is no model. */
export async function* goodRows(rows: AsyncIterable<Row> | Iterable<Row>): AsyncGenerator<Row> {
  for await (const row of rows) if (!row.isUndesirable) yield row;
}

/** As TRL takes it. With `isMarked`, an answer that is not of a pair has a `label`, false if it is bad. */
export function recordOf(
  { example, isUndesirable }: Row,
  isMarked: boolean,
  pathOf = (file: MediaFile): string => file.name,
): object {
  const takesMark = isMarked && !("chosen" in example) && !("label" in example);
  const record = mediaOf(example).length > 0 ? withMediaParts(example, pathOf) : example;
  return takesMark ? { ...record, label: !isUndesirable } : record;
}

/** A message that has files gets a list of parts as its content, as transformers takes it. */
function withMediaParts(example: Example, pathOf: (file: MediaFile) => string): object {
  function spelled({ media, ...message }: ChatMessage): object {
    if (!media) return message;
    const content = partsOfMessage({ ...message, media }).map((part) =>
      typeof part === "string"
        ? { type: "text", text: part }
        : { type: part.facts.kind, path: pathOf(part) },
    );
    return { ...message, content };
  }
  if ("messages" in example) return { ...example, messages: example.messages.map(spelled) };
  const prompt = "prompt" in example && example.prompt;
  return Array.isArray(prompt) ? { ...example, prompt: prompt.map(spelled) } : example;
}

export function describeProblem({ file, line, cause }: Problem): string {
  return `${file}, line ${line}: ${cause}`;
}
