/** JSON in any layout: a value a line, a list, a list under a key, or objects one after another. */

import { splitNamed } from "../file-splits.ts";
import { refuseRunaway } from "../limits.ts";
import { isKnownColumn, recognise } from "../shapes/columns.ts";
import { recogniseAny } from "../shapes/dialects/columns.ts";
import { isMessage } from "../shapes/messages.ts";
import { quoted } from "../shapes/values.ts";
import { isCoco, readCoco } from "./coco.ts";
import { asUtf8, hasValueALine, readJsonLines } from "./json-lines.ts";
import { parseRow } from "./json-row.ts";
import { JsonScanner, type Span } from "./json-scanner.ts";
import { captionsByName } from "./nested/captions-by-name.ts";
import { flattenerFor } from "./nested/index.ts";
import { type Batch, isDecoration, isRecord, type Reading, type SourceRow } from "./source.ts";

const MOST_LISTS_NAMED = 5;
const USUAL_KEY = /^(data|dataset|rows|records|examples|items|samples|instances)$/i;

export function readJson(
  head: string,
  chunks: AsyncIterable<string>,
  reading: Reading,
): AsyncGenerator<Batch> {
  if (hasValueALine(head)) return readJsonLines(asUtf8(chunks), reading);
  return isCoco(head) ? readCoco(chunks, reading) : readDocument(head, chunks, reading);
}

async function* readDocument(
  head: string,
  chunks: AsyncIterable<string>,
  { name, note }: Reading,
): AsyncGenerator<Batch> {
  const [first, second] = new JsonScanner("[").push(head).filter(isContent);
  const mainKey = second ? undefined : wrappingKey(head, first);
  const isChat = head.trimStart().startsWith("[") && !!first && isBareMessage(first.json);
  const scanner = new JsonScanner(mainKey !== undefined ? "[{" : isChat ? "" : "[");
  const passedOver = new Set<string>();
  const read = new Set<string | undefined>();

  function* batches(spans: Span[]): Generator<Batch> {
    const parts = new Map<string | undefined, SourceRow[]>();
    for (const { json, line, key } of spans.filter(isContent)) {
      const part = key !== undefined && splitNamed(key) ? key : undefined;
      if (key !== undefined && key !== mainKey && !part) {
        passedOver.add(key);
        continue;
      }
      read.add(key);
      const rows = parts.get(part) ?? [];
      parts.set(part, rows);
      const row = parseRow(json, line);
      for (const each of second || mainKey ? [row] : transposed(row)) rows.push(each);
    }
    for (const [part, rows] of parts) yield { part, rows };
  }

  for await (const chunk of chunks) {
    yield* batches(scanner.push(chunk));
    const { unfinished } = scanner;
    if (unfinished) refuseRunaway(unfinished.text.length, name, unfinished.line);
  }
  yield* batches(scanner.end());
  if (scanner.isOpen) note(`${name} ends before its list is closed. It may have been cut short.`);
  for (const key of [...passedOver].slice(0, MOST_LISTS_NAMED)) {
    note(`${name}: the rows under "${mainKey}" were read, and the list "${key}" was not.`);
  }
  const named = [...passedOver].slice(0, MOST_LISTS_NAMED);
  const beside = [...scanner.outerKeys].filter((key) => !read.has(key) && !named.includes(key));
  if (beside.length > 0)
    note(`${name}: not read beside the rows: ${beside.map(quoted).join(", ")}.`);
}

function isBareMessage(json: string): boolean {
  const row = parseRow(json, 1);
  return "fields" in row && isMessage(row.fields) && Object.keys(row.fields).length === 2;
}

function isContent({ json }: Span): boolean {
  return !isDecoration(json);
}

/** The key under which the file's one object keeps its rows, unless that object is itself a row. */
function wrappingKey(head: string, whole: Span | undefined): string | undefined {
  const object = whole && parseRow(whole.json, 1);
  if (object && "fields" in object && flattenerFor(object.fields)) return undefined;
  const isRow = object && "fields" in object && recogniseAny(Object.keys(object.fields));
  const sizes = new Map<string, number>();
  const scanner = new JsonScanner("[{");
  for (const { key, json } of [...scanner.push(head), ...scanner.end()]) {
    if (key === undefined) continue;
    if (!sizes.has(key) && !holdsRows(key, json, !!isRow)) sizes.set(key, Number.NEGATIVE_INFINITY);
    sizes.set(key, (sizes.get(key) ?? 0) + json.length);
  }
  const keys = [...sizes].filter(([, size]) => size > 0).sort((a, b) => b[1] - a[1]);
  return (keys.find(([key]) => USUAL_KEY.test(key)) ?? keys[0])?.[0];
}

function holdsRows(key: string, firstItem: string, inKnownRow: boolean): boolean {
  const row = parseRow(firstItem, 1);
  if (!("fields" in row)) return firstItem.startsWith("{") && !isKnownColumn(key);
  if (isMessage(row.fields)) return false;
  if (USUAL_KEY.test(key) || splitNamed(key)) return true;
  if (firstItem.startsWith('"')) return false;
  const shape = recognise(Object.keys(row.fields));
  return inKnownRow ? !!shape && !shape.text : true;
}

/** A table saved column by column, as pandas and `Dataset.to_dict` do, as its rows. */
function transposed(row: SourceRow): SourceRow[] {
  if (!("fields" in row) || captionsByName.fits(row.fields)) return [row];
  const columns = Object.entries(row.fields).map(([name, column]) => {
    const indexed = isRecord(column) && Object.keys(column).every((key) => /^\d+$/.test(key));
    const listed = Array.isArray(column) && !isMessage(column[0]);
    return { name, cells: indexed || listed ? Object.values(column) : [] };
  });
  const count = columns[0]?.cells.length;
  if (!count || columns.some(({ cells }) => cells.length !== count)) return [row];
  return columns[0].cells.map((_, index) => ({
    line: row.line,
    fields: Object.fromEntries(columns.map(({ name, cells }) => [name, cells[index]])),
  }));
}
