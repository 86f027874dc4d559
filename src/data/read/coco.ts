/** COCO's caption files, which list the pictures and then the captions, joined by an id. */
import { refuseRunaway } from "../limits.ts";
import { parseRow } from "./json-row.ts";
import { JsonScanner, type Span } from "./json-scanner.ts";
import type { Batch, Fields, Reading, SourceRow } from "./source.ts";

export function isCoco(head: string): boolean {
  if (!/^\s*\{/.test(head) || !/"(images|annotations)"\s*:\s*\[/.test(head)) return false;
  const spans = new JsonScanner("[{").push(head);
  const firstOf = (wanted: string): Fields | undefined => {
    const span = spans.find(({ key }) => key === wanted);
    const row = span && parseRow(span.json, 1);
    return row && "fields" in row ? row.fields : undefined;
  };
  const [image, annotation] = [firstOf("images"), firstOf("annotations")];
  if (annotation) return "image_id" in annotation && "caption" in annotation;
  // In a large file, the captions start far beyond the head.
  const hasOwnWords = Object.keys(image ?? {}).some((key) => /caption|sentence|text/.test(key));
  return !!image && "id" in image && "file_name" in image && !hasOwnWords;
}

export async function* readCoco(
  chunks: AsyncIterable<string>,
  { name, note }: Reading,
): AsyncGenerator<Batch> {
  const scanner = new JsonScanner("[{");
  const names = new Map<string, unknown>();
  /** The captions that came before the pictures. */
  const waiting: SourceRow[] = [];

  function joined(row: SourceRow): SourceRow {
    // With no list of pictures, the ids are the files' names.
    if ("problem" in row || names.size === 0) return row;
    const { image_id, ...rest } = row.fields;
    const file_name = names.get(String(image_id));
    if (file_name !== undefined) return { line: row.line, fields: { file_name, ...rest } };
    const id = JSON.stringify(image_id ?? null).slice(0, 60);
    return { line: row.line, problem: `its image_id ${id} is not among the "images"` };
  }

  function batchOf(spans: Span[]): Batch {
    const rows: SourceRow[] = [];
    for (const { key, json, line } of spans) {
      if (key !== "images" && key !== "annotations") continue;
      const row = parseRow(json, line);
      if (key === "annotations" && names.size === 0) waiting.push(row);
      else if (key === "annotations" || "problem" in row) rows.push(joined(row));
      else names.set(String(row.fields.id), row.fields.file_name);
    }
    return { rows };
  }

  for await (const chunk of chunks) {
    yield batchOf(scanner.push(chunk));
    const { unfinished } = scanner;
    if (unfinished) refuseRunaway(unfinished.text.length, name, unfinished.line);
  }
  yield batchOf(scanner.end());
  yield { rows: waiting.map(joined) };
  if (scanner.isOpen) note(`${name} ends before its list is closed. It may have been cut short.`);
}
