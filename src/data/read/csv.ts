import Papa from "papaparse";
import { refuseRunaway } from "../limits.ts";
import type { Batch, Reading } from "./source.ts";
import { countLineEnds } from "./streams.ts";
import { type Cells, findHeader, HEAD_ROWS, type Header, readTable, widthOf } from "./table.ts";

export interface Dialect extends Header {
  separator: string;
  /** The share of the first rows that are as wide as the header. */
  regularity: number;
  rowCount: number;
}

/** Stands in for the separator of a file that has a single column. */
const NO_SEPARATOR = "\x1f";
const SEPARATORS = ["\t", ",", ";", "|", NO_SEPARATOR];
const HEAD_CHARACTERS = 2 ** 17;
const EVIDENCE_SCORES = { known: 3, plausible: 1, none: 0 };
const NOT_A_ROW = /^(```\w*|sep=.)\s*$/;

/** The separator under which the start of the file looks most like a table. */
export function findDialect(head: string): Dialect | undefined {
  const text = head.slice(0, HEAD_CHARACTERS);
  const declared = /^sep=(.)\n/.exec(text)?.[1];
  const dialects = (declared ? [declared] : SEPARATORS).flatMap((separator): Dialect[] => {
    const rows = new CellReader(separator)
      .read(text, text.length < HEAD_CHARACTERS)
      .filter(({ cells }) => widthOf(cells) > 0)
      .slice(0, HEAD_ROWS);
    if (rows.length === 0) return [];
    const header = findHeader(rows);
    if (header.width < 2 && separator !== NO_SEPARATOR && !declared) return [];
    const body = rows.slice(header.index);
    const regular = body.filter(
      ({ cells, problem }) =>
        !problem && cells.length >= header.width && widthOf(cells) <= header.width,
    );
    // A space after each separator of the header is part of the separator.
    const [, ...later] = rows[header.index].cells.slice(0, header.width);
    const spaced = later.length > 0 && later.every((cell) => cell.startsWith(" "));
    const regularity = regular.length / body.length;
    return [
      { ...header, separator: separator + (spaced ? " " : ""), regularity, rowCount: body.length },
    ];
  });
  const score = ({ evidence, width, regularity }: Dialect): number =>
    EVIDENCE_SCORES[evidence] + (width > 1 ? 1 + regularity : 0.7);
  return dialects.sort((a, b) => score(b) - score(a))[0];
}

/** With `width`, a separator in the last column needs no quotes around it. */
export function readCsv(
  separator: string,
  chunks: AsyncIterable<string>,
  reading: Reading,
  width?: number,
): AsyncGenerator<Batch> {
  function narrowed(rows: Cells[]): Cells[] {
    if (!width) return rows;
    return rows.map((row) => {
      const last = row.cells.slice(width - 1, widthOf(row.cells)).join(separator);
      return { ...row, cells: [...row.cells.slice(0, width - 1), last] };
    });
  }
  async function* batches(): AsyncGenerator<Cells[]> {
    const reader = new CellReader(separator);
    for await (const chunk of chunks) {
      yield narrowed(reader.read(chunk, false));
      refuseRunaway(reader.pending.length, reading.name, reader.line);
    }
    yield narrowed(reader.read("", true));
  }
  return readTable(batches(), reading);
}

/** Papa Parse, with line numbers, and with a stray quote costing its own line and no other. */
class CellReader {
  line = 1;
  pending = "";
  private readonly separator: string;
  /** Matches the spaces after each separator, and steps over the quoted cell that may follow. */
  private readonly padding?: RegExp;

  constructor(separator: string) {
    this.separator = separator[0];
    const code = separator.charCodeAt(0).toString(16).padStart(4, "0");
    if (separator.length > 1) {
      this.padding = new RegExp(`(?:(\\u${code}) *|(?<=^|\\n))("[^"]*(?:""[^"]*)*"?)?`, "g");
    }
  }

  read(chunk: string, final: boolean): Cells[] {
    this.pending += chunk;
    const rows: Cells[] = [];
    if (!final && !chunk.includes("\n")) return rows;
    if (final && !this.pending.endsWith("\n")) this.pending += "\n";
    // Papa reads on past a fault, so after one it is shown only a little at a time.
    for (let reach = this.pending.length; ; reach *= 4) {
      const seesAll = reach >= this.pending.length;
      const fault = this.readSoundRows(rows, reach);
      const mayClose = fault === "MissingQuotes" && !(seesAll && final);
      if (!fault || mayClose) {
        if (seesAll) return rows;
        continue;
      }
      rows.push({ line: this.line, ...this.misquoted(this.takeLines(1).slice(0, -1)) });
      reach = 64;
    }
  }

  /** Reads up to the first row whose quotes do not add up, and says what is wrong with that. */
  private readSoundRows(rows: Cells[], reach: number): string | undefined {
    const lines = this.pending.slice(0, this.pending.lastIndexOf("\n", reach) + 1);
    const text = this.padding ? lines.replace(this.padding, "$1$2") : lines;
    let done = 0;
    let fault: string | undefined;
    const parser = new Papa.Parser({
      delimiter: this.separator,
      newline: "\n",
      fastMode: false,
      step: ({ data, errors, meta }: Papa.ParseStepResult<string[][]>) => {
        fault ??= errors[0]?.code;
        if (fault) return parser.abort();
        const source = text.slice(done, meta.cursor);
        if (source && !NOT_A_ROW.test(source)) rows.push({ line: this.line, cells: data[0] });
        this.takeLines(countLineEnds(source));
        done = meta.cursor;
      },
    });
    parser.parse(text, 0, false);
    return fault;
  }

  private takeLines(count: number): string {
    let end = 0;
    for (let taken = 0; taken < count; taken++) end = this.pending.indexOf("\n", end) + 1;
    const lines = this.pending.slice(0, end);
    this.pending = this.pending.slice(end);
    this.line += count;
    return lines;
  }

  /** Many TSV files have no quoting at all, so there a quote is just a character. */
  private misquoted(text: string): Omit<Cells, "line"> {
    const cells = text.split(this.separator);
    if (this.separator === "\t" || this.separator === NO_SEPARATOR) return { cells };
    const problem =
      'a cell opens with a quote and does not end with one; write a quote inside a cell as ""';
    return { cells, problem };
  }
}
