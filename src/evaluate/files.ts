/** An evaluation as files to keep. */

import Papa from "papaparse";
import { type RowCells, withCells } from "../data/cells.ts";
import { ChoraleError } from "../errors.ts";
import { jsonText } from "../formats/exact-json.ts";
import { stamp } from "../storage/migrations.ts";
import { qualityDiversityPlot } from "./plot.ts";
import { winnerOf } from "./profiles.ts";
import { columnOf, type Report } from "./report.ts";
import type { RowLoss } from "./row-losses.ts";

/** Such as -12.50, +1, -1.234,5 or -3e-7, and a sign by itself: nothing that could be run. */
const NUMBER = / *[+-][\d.,]*(?:(?<=\d)[eE][+-]?\d+)?%? *$/;
/** A spreadsheet would run text that starts like this. Papa's own pattern misses several lines. */
const FORMULA = new RegExp(String.raw`^(?!${NUMBER.source})(?:\s*[=+\-@＝＋－＠]|[\t\r])`);

export function columnsIn(rows: readonly RowCells[]): string[] {
  return [...new Set(rows.flatMap(Object.keys))];
}

function linesOf(table: unknown[][]): string {
  return `${Papa.unparse(table, { escapeFormulae: FORMULA })}\r\n`;
}

/** Rows to go under a header that is already written. */
export function csvLines(columns: readonly string[], rows: readonly RowCells[]): string {
  function cell(row: RowCells, column: string): unknown {
    const value = Object.hasOwn(row, column) ? row[column] : null;
    return typeof value === "object" && value !== null ? jsonText(value) : value;
  }
  return linesOf(rows.map((row) => columns.map((column) => cell(row, column))));
}

/** With a byte-order mark, which Excel needs to read UTF-8. */
export function csvOf(rows: readonly RowCells[]): string {
  const columns = columnsIn(rows);
  return `\ufeff${linesOf([columns])}${csvLines(columns, rows)}`;
}

export const REPORT_FORMATS = {
  json: (report: Report): string => `${JSON.stringify(stamp("evaluation", report), null, 2)}\n`,
  csv: ({ scores, sets = [] }: Report): string =>
    csvOf([
      ...Object.entries(scores).map(([name, own]) => ({ name, ...own })),
      // An oracle score is a mean over sentences, and must not stand under the corpus scores.
      ...sets.map(({ name, oracle, ...rest }) => ({
        name: `set: ${name}`,
        ...Object.fromEntries(Object.entries(oracle).map(([key, own]) => [`oracle_${key}`, own])),
        ...rest,
      })),
    ]),
  svg({ sets = [] }: Report): string {
    if (sets.length === 0) {
      throw new ChoraleError("The plot needs several answers to each prompt. Compare decodings.");
    }
    return qualityDiversityPlot(
      sets.map(({ name, mbleu4, oracle }) => ({ name, points: [[mbleu4, oracle.bleu]] })),
    );
  },
};

export const ROW_FORMATS = {
  jsonl: (rows: readonly object[]): string => rows.map((row) => `${jsonText(row)}\n`).join(""),
  csv: csvOf,
};

/** The row's own columns, and then its winner and each hypothesis's loss per token. */
export function withWinner(loss: RowLoss, names: readonly string[] = []): RowCells {
  const { row, tokens, nll } = loss;
  const winner = winnerOf(loss);
  return withCells(row.fields, {
    winner: winner ?? null,
    winner_name: winner === undefined ? null : names[winner] || columnOf(winner),
    ...Object.fromEntries(nll.map((own, k) => [`loss_${k}`, tokens > 0 ? own / tokens : null])),
  });
}
