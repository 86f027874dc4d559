/** A text file with a picture or a sound and its caption on each line, such as Flickr's captions.txt. */
import { refuseRunaway } from "../limits.ts";
import { isMediaPath } from "../media/references.ts";
import { findDialect, readCsv } from "./csv.ts";
import type { Batch, Reading, SourceRow } from "./source.ts";

const LINES_LOOKED_AT = 40;
const NAME_AND_REST = /^\s*("?)([^\t,;|"]{1,500}?\.\w{3,4}(?:#\d+)?)\1(?: *([\t,;|:])| )\s*(.*)$/s;
const TWO_NAMES = /^"?[\w ]+"?([\t,;|]) ?"?[\w ]+"?\s*$/;

function split(line: string): { name: string; separator: string; rest: string } | undefined {
  const [, , name, separator = " ", rest] = NAME_AND_REST.exec(line) ?? [];
  // A sentence may mention a file too, but does not open with its name.
  const isName = name && isMediaPath(name) && (/[\t,;|]/.test(separator) || !name.includes(" "));
  return isName ? { name, separator, rest } : undefined;
}

/** Nothing, unless most of the first lines start with such a file's name. */
export function readCaptionList(
  head: string,
  chunks: AsyncIterable<string>,
  reading: Reading,
): AsyncGenerator<Batch> | undefined {
  const lines = head.split("\n", LINES_LOOKED_AT).filter((line) => line.trim());
  const parts = lines.map(split).filter((each) => !!each);
  const header = split(lines[0] ?? "") ? undefined : lines[0];
  if (2 * parts.length <= lines.length - (header ? 1 : 0)) return undefined;
  const separator = header && TWO_NAMES.exec(header)?.[1];
  if (separator)
    return readCsv(separator + (header.includes(`${separator} `) ? " " : ""), chunks, reading, 2);
  const hasMoreColumns = parts.every(
    (each) => /[\t|]/.test(each.separator) && each.rest.includes(each.separator),
  );
  if (!header && hasMoreColumns) return readCsv(parts[0].separator, chunks, reading);
  const dialect = header ? findDialect(head) : undefined;
  return dialect && dialect.width > 1
    ? readCsv(dialect.separator, chunks, reading)
    : readLines(chunks, reading);
}

async function* readLines(chunks: AsyncIterable<string>, { name }: Reading): AsyncGenerator<Batch> {
  let line = 0;
  let pending = "";
  const batchOf = (lines: string[]): Batch => ({
    rows: lines.flatMap((text) => {
      line++;
      return text.trim() ? [rowOf(text, line)] : [];
    }),
  });
  for await (const chunk of chunks) {
    const lines = (pending + chunk).split("\n");
    pending = lines.pop() as string;
    yield batchOf(lines);
    refuseRunaway(pending.length, name, line + 1);
  }
  yield batchOf([pending]);
}

function rowOf(text: string, line: number): SourceRow {
  const { name, rest } = split(`${text} `) ?? {};
  if (name === undefined || rest === undefined)
    return { line, problem: "it does not start with the name of a picture or a sound" };
  const inner = /^"((?:[^"]|"")*)"$/.exec(rest.trim())?.[1];
  return {
    line,
    fields: { file_name: name, caption: inner?.replaceAll('""', '"') ?? rest.trim() },
  };
}
