/** What CSV files and workbooks share: finding the header, and naming each row's cells by it. */

import { MAX_ROW_CHARACTERS, TOO_LONG } from "../limits.ts";
import { isMediaPath } from "../media/references.ts";
import { isKnownColumn } from "../shapes/columns.ts";
import type { Batch, Reading, SourceRow } from "./source.ts";
import { peek } from "./streams.ts";

export interface Cells {
  line: number;
  cells: string[];
  problem?: string;
}

export interface Header {
  /** The first row of the table: its header, or its first data if it has none. */
  index: number;
  /** Its cells are column names that Chorale knows, look like names, or are data. */
  evidence: "known" | "plausible" | "none";
  width: number;
}

export const HEAD_ROWS = 40;

const filled = (cells: string[]): string[] => cells.filter((cell) => cell.trim());
export const widthOf = (cells: string[]): number => cells.findLastIndex((cell) => cell.trim()) + 1;

/** `rows` are the first rows that are not blank. Titles above a table are narrower than it is. */
export function findHeader(rows: Cells[]): Header {
  const counts = rows.map(({ cells }) => filled(cells).length);
  const usual = counts.toSorted((a, b) => a - b)[Math.floor(counts.length / 2)];
  const known = rows.findIndex(({ cells }, index) => {
    const names = filled(cells);
    const enough = names.length > 1 ? 2 : index === 0 || usual === 1 ? 1 : 2;
    return names.every(looksLikeName) && names.filter(isKnownColumn).length >= enough;
  });
  if (known >= 0) return { index: known, evidence: "known", width: widthOf(rows[known].cells) };
  const index = counts.findIndex((count) => count >= usual);
  const { cells } = rows[index];
  const evidence = filled(cells).every(looksLikeName) ? "plausible" : "none";
  return { index, evidence, width: widthOf(cells) };
}

function looksLikeName(cell: string): boolean {
  const name = cell.trim();
  if (isKnownColumn(name) && !/[.?!]$/.test(name)) return true;
  return (
    name.length <= 50 &&
    !isMediaPath(name) &&
    name.split(/\s+/).length <= 5 &&
    /\p{L}/u.test(name) &&
    !/[.?!。？]$/.test(name)
  );
}

export async function* readTable(
  batches: AsyncIterable<Cells[]>,
  { name, note }: Reading,
  part?: string,
): AsyncGenerator<Batch> {
  const [first, all] = await peek(withoutBlanks(batches), HEAD_ROWS);
  const head = first.flat().slice(0, HEAD_ROWS);
  if (head.length === 0) return;
  const { index, evidence, width } = findHeader(head);
  const top = head[index];
  const where = part ? `${name} (${part})` : name;
  const header = evidence === "none" ? [] : top.cells.map((cell) => cell.trim());
  const names = columnNames(header, Math.max(width, top.cells.length));
  if (index > 0)
    note(`${where}: the table starts on line ${top.line}; what is above was not read.`);
  if (evidence === "none") {
    note(`${where} seems to have no header, so its columns are named column1, column2 and so on.`);
  }

  function toRow({ line, cells, problem }: Cells): SourceRow {
    if (problem) return { line, problem };
    if (cells.some((cell) => cell.length > MAX_ROW_CHARACTERS)) return { line, problem: TOO_LONG };
    if (widthOf(cells) > width) {
      const counts = `it has ${widthOf(cells)} cells and the table has ${width} columns`;
      return { line, problem: `${counts}; put quotes around a cell that holds the separator` };
    }
    if (header.length > 1 && header.every((each, column) => cells[column]?.trim() === each)) {
      return { line, problem: "it repeats the header" };
    }
    const named = names.slice(0, width).map((each, column) => [each, cells[column] ?? ""]);
    return { line, fields: Object.fromEntries(named) };
  }

  const firstLine = evidence === "none" ? top.line : top.line + 1;
  for await (const batch of all) {
    yield { part, rows: batch.filter(({ line }) => line >= firstLine).map(toRow) };
  }
}

async function* withoutBlanks(batches: AsyncIterable<Cells[]>): AsyncGenerator<Cells[]> {
  for await (const batch of batches) yield batch.filter(({ cells }) => widthOf(cells) > 0);
}

/** A name that comes again is numbered, so two "answer" columns are two answers. */
function columnNames(header: string[], count: number): string[] {
  const seen = new Map<string, number>();
  return Array.from({ length: count }, (_, column) => {
    const name = header[column] || `column${column + 1}`;
    const times = (seen.get(name) ?? 0) + 1;
    seen.set(name, times);
    return times > 1 ? `${name} ${times}` : name;
  });
}
