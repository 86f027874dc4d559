import { appendFileSync, existsSync, mkdirSync, renameSync, truncateSync } from "node:fs";
import { dirname, extname } from "node:path";
import type { RowCells } from "../data/cells.ts";
import { ChoraleError } from "../errors.ts";
import { columnsIn, csvLines, csvOf, ROW_FORMATS } from "../evaluate/files.ts";
import { textBytes } from "../formats/folder.ts";
import { writeAtomically } from "./file-storage.ts";
import { outputOf } from "./output-file.ts";
import { note } from "./report.ts";

/**
 * Rows that take long to make. Each goes at once to `NAME.partial.csv`, or `.jsonl`, which gets its
 * real name only when it is whole. So whatever ends the process, what was done is kept.
 */
export class RowFile {
  count = 0;
  private readonly isCsv: boolean;
  /** For CSV, whose header must be written again when a row brings a new column. */
  private readonly rows: RowCells[] = [];
  private columns: string[] = [];
  private partial?: string;
  private size = 0;

  constructor(readonly path: string) {
    this.isCsv = outputOf(path, ROW_FORMATS).format === csvOf;
  }

  async add(row: RowCells): Promise<void> {
    const partial = this.begin();
    if (this.isCsv) this.rows.push(row);
    if (!this.isCsv) this.append(partial, ROW_FORMATS.jsonl([row]));
    else if (Object.keys(row).every((column) => this.columns.includes(column)))
      this.append(partial, csvLines(this.columns, [row]));
    else {
      const bytes = textBytes(csvOf(this.rows));
      await writeAtomically(partial, bytes, false);
      [this.columns, this.size] = [columnsIn(this.rows), bytes.length];
    }
    this.count++;
  }

  finish(): void {
    const partial = this.begin();
    if (existsSync(this.path)) {
      throw new ChoraleError(
        `${this.path} has appeared meanwhile, and is never overwritten. Rename ${partial}, which has every row.`,
      );
    }
    appendFileSync(partial, "", { flush: true });
    renameSync(partial, this.path);
    process.off("exit", this.sayWhatIsKept);
  }

  /** An earlier try's rows, or another process's, keep their file. */
  private begin(): string {
    const ending = extname(this.path);
    for (let copy = 1; !this.partial; copy++) {
      const name = `${this.path.slice(0, -ending.length)}.partial${copy > 1 ? `-${copy}` : ""}${ending}`;
      mkdirSync(dirname(name), { recursive: true });
      try {
        appendFileSync(name, "", { flag: "wx" });
        this.partial = name;
        process.on("exit", this.sayWhatIsKept);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
      }
    }
    return this.partial;
  }

  /** In one go, so that an interrupt never falls within a row. */
  private append(partial: string, text: string): void {
    try {
      appendFileSync(partial, text);
      this.size += Buffer.byteLength(text);
    } catch (error) {
      // A full disk may have taken a part of it.
      truncateSync(partial, this.size);
      throw error;
    }
  }

  private readonly sayWhatIsKept = (): void =>
    note(`${this.path} was not written. Rows done: ${this.count}, kept in ${this.partial}.`);
}
