/** The part of an import that takes in the pictures and sounds which the rows point at. */

import { MediaError } from "../../media/errors.ts";
import { kindOfName } from "../../media/file-types.ts";
import { someOf } from "../gather/pick-files.ts";
import { isMediaBytes } from "../read/columnar.ts";
import {
  type Batch,
  type DataFile,
  type Fields,
  isRecord,
  type MediaFolder,
  type SourceRow,
} from "../read/source.ts";
import { prepend } from "../read/streams.ts";
import { columnsOf } from "../shapes/columns.ts";
import { mediaPartsIn } from "../shapes/dialects/media-parts.ts";
import { SAMPLE_ROWS } from "../shapes/layout.ts";
import { findColumn } from "../shapes/template.ts";
import { isBlank, parsedCell } from "../shapes/values.ts";
import type { MediaCell } from "./cell.ts";
import { fileColumns, usualColumnsWithPaths, withChatParsed } from "./detect.ts";
import { type Located, Locator } from "./locator.ts";
import { besideReference, folderOf, MISSING_FAULT, referenceIn, URL_FAULT } from "./references.ts";
import { bytesOfFile, faultCell, inlineBytes, type MediaStore } from "./store.ts";

export interface MediaImportOptions {
  /** The columns that the user has named as files. */
  asked: readonly string[];
  /** A row with a file that came too late for the first try to see. */
  lateRow?: Fields;
  note(message: string): void;
}

const ROWS_AT_ONCE = 64;
/** Rows with data URLs are large. */
const MOST_SAMPLE_BYTES = 2 ** 23;

export class MediaImport {
  /** Called as files are taken in, which is most of the work where there are any. */
  onProgress?: () => void;
  private readonly locators = new Map<MediaFolder, Locator>();
  private readonly cells = new Map<Locator, Map<string, Promise<MediaCell>>>();
  /** Folders of files with no table of their own, which the other tables may point into. */
  private spare: Locator[] = [];
  private readonly readAsText: DataFile[] = [];
  private hasMissed = false;
  private expected = 0;
  private done = 0;

  constructor(
    private readonly store: MediaStore,
    private readonly options: MediaImportOptions,
  ) {}

  /** The share of the folders' files that have been taken in. */
  get fraction(): number {
    return this.done < this.expected ? this.done / this.expected : 1;
  }

  /** The files in the order in which to read them. A folder's names count only if no table describes it. */
  *inOrder(files: readonly DataFile[]): Generator<DataFile> {
    const isSpare = (file: DataFile): boolean => "rows" in file && !!file.isSpare;
    const spare = files.filter(isSpare);
    for (const { home } of files) if (home) this.locatorOf(home.folder);
    this.spare = [
      ...new Set(spare.flatMap(({ home }) => (home ? this.locatorOf(home.folder) : []))),
    ];
    yield* files.filter((file) => !isSpare(file));
    // If the tables' paths all lead nowhere, that is the fault to report.
    if (this.hasMissed && this.cells.size === 0) return;
    const open = this.spare.filter(({ named }) => named.size === 0).map(({ folder }) => folder);
    this.spare = [];
    yield* spare.filter(({ home }) => home && open.includes(home.folder));
  }

  /** A table of text passes as it is. */
  async rowsWithFiles(
    batches: AsyncIterable<Batch>,
    file: DataFile,
  ): Promise<AsyncIterable<Batch>> {
    const iterator = batches[Symbol.asyncIterator]();
    const first: Batch[] = [];
    const sample: Fields[] = [];
    for (let rows = 0, bytes = 0; rows < SAMPLE_ROWS && bytes < MOST_SAMPLE_BYTES; ) {
      const next = await iterator.next();
      if (next.done) break;
      first.push(next.value);
      bytes += next.value.lines?.bytes.length ?? 0;
      for (const row of next.value.rows) {
        if (rows++ < SAMPLE_ROWS && "fields" in row) sample.push(row.fields);
      }
    }
    const columns = "rows" in file ? ["file_name"] : await this.columnsByAnyRow(sample, file);
    if (columns) return this.resolved(prepend(first, iterator), file, columns);
    this.readAsText.push(file);
    return prepend(first, iterator);
  }

  /** Whether this row, among its first, would have shown that a table is not only text. */
  async wouldRead(row: Fields): Promise<boolean> {
    for (const file of this.readAsText) {
      if (await this.fileColumnsOf([row], file, () => {})) return true;
    }
    return false;
  }

  /** Puts a cell in place of each picture or sound whose bytes are within `value`. */
  readonly takeBytes = async (value: unknown): Promise<unknown> => {
    if (typeof value !== "object" || value === null) return value;
    if (value instanceof Uint8Array)
      return isMediaBytes(value) ? this.store.add("", () => value) : value;
    if (isRecord(value) && value.bytes instanceof Uint8Array && "path" in value) {
      const { bytes, path } = value;
      if (isMediaBytes(bytes) || referenceIn(path))
        return this.store.add(typeof path === "string" ? path : "", () => bytes);
    }
    if (ArrayBuffer.isView(value)) return value;
    for (const [key, inner] of Object.entries(value)) {
      if (typeof inner === "object") (value as Fields)[key] = await this.takeBytes(inner);
    }
    return value;
  };

  /** Tells of the pictures and sounds that no row has named. */
  async noteTheRest(): Promise<void> {
    for (const locator of this.locators.values()) {
      const { folder, named } = locator;
      if (folder.isAround && named.size === 0) continue;
      const homes = new Set([...named].map(folderOf));
      const rest = (await locator.paths()).filter(
        (path) => !named.has(path) && (!folder.isAround || homes.has(folderOf(path))),
      );
      if (rest.length === 0) continue;
      const cause = folder.isAround ? "the given rows do not name them" : "they have no caption";
      const why = named.size > 0 ? `, since ${cause}` : "";
      this.options.note(`Not read from ${folder.name}${why}: ${someOf(rest, 5)}.`);
    }
  }

  private async columnsByAnyRow(sample: Fields[], file: DataFile): Promise<string[] | undefined> {
    const { lateRow, note } = this.options;
    const columns = await this.fileColumnsOf(sample, file, note);
    return columns ?? (lateRow && this.fileColumnsOf([lateRow], file, () => {}));
  }

  private async fileColumnsOf(
    sample: readonly Fields[],
    file: DataFile,
    note: (message: string) => void,
  ): Promise<string[] | undefined> {
    const columns = columnsOf(sample);
    const folder = file.home?.folder;
    const beside = folder && !folder.isAround ? await folder.list() : [];
    return fileColumns(sample, {
      name: file.name,
      asked: this.options.asked.flatMap((name) => findColumn(name, columns) ?? []),
      isAmongMedia: this.spare.length > 0 || beside.length > 0,
      has: (path) =>
        this.locate(path, file).then(
          (found) => !!found && !!kindOfName(found.path),
          ifFault(() => false),
        ),
      note,
    });
  }

  private async *resolved(
    batches: AsyncIterable<Batch>,
    file: DataFile,
    columns: readonly string[],
  ): AsyncGenerator<Batch> {
    for await (const { rows, part, classes } of batches) {
      for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
        const some = rows.slice(start, start + ROWS_AT_ONCE);
        const own = await Promise.all(some.map((row) => this.resolveRow(row, file, columns)));
        yield { part, classes, rows: own };
      }
    }
  }

  private async resolveRow(
    row: SourceRow,
    file: DataFile,
    columns: readonly string[],
  ): Promise<SourceRow> {
    if ("problem" in row) return row;
    const fields = { ...row.fields };
    const own = [...columns, ...usualColumnsWithPaths(fields)];
    for (const [column, cell] of Object.entries(fields)) {
      if (own.includes(column)) {
        const value = parsedCell(cell);
        fields[column] = await (Array.isArray(value)
          ? Promise.all(value.map((item) => this.cellFor(item, file)))
          : this.cellFor(value, file));
        continue;
      }
      const chat = withChatParsed(cell);
      for (const { part, key } of mediaPartsIn(chat)) {
        if (key === undefined) continue;
        const made = await this.cellFor(part[key], file);
        part[key] = isRecord(made) ? { ...besideReference(part[key]), ...made } : made;
        fields[column] = chat;
      }
    }
    return { line: row.line, file: row.file, fields };
  }

  private async cellFor(value: unknown, table: DataFile): Promise<unknown> {
    const reference = isBlank(value) ? undefined : referenceIn(value);
    if (!reference) return value;
    if ("cell" in reference) return reference.cell;
    if ("url" in reference) return faultCell(reference.url, URL_FAULT);
    if ("base64" in reference)
      return this.store.add(reference.name ?? "", () => inlineBytes(reference.base64));
    const { path } = reference;
    // Parquet's reader gives bytes of no known kind as text.
    if (/[\0\ufffd]/.test(path)) return this.store.add("", () => new TextEncoder().encode(path));
    return this.locate(path, table).then(
      (found) => {
        this.hasMissed ||= !found;
        return found ? this.take(found) : faultCell(path, MISSING_FAULT);
      },
      ifFault((reason) => faultCell(path, reason)),
    );
  }

  private async locate(
    path: string,
    { home }: DataFile,
  ): Promise<(Located & { locator: Locator }) | undefined> {
    const places = this.spare.map((locator) => ({ locator, table: "" }));
    if (home) {
      const own = { locator: this.locatorOf(home.folder), table: home.path };
      // What was given goes before what merely lies near.
      if (home.folder.isAround) places.push(own);
      else places.unshift(own);
    }
    for (const { locator, table } of places) {
      const found = await locator.find(path, table);
      if (found) return { ...found, locator };
    }
    return undefined;
  }

  /** Each file is read once, however many rows name it. */
  private take({ path, file, locator }: Located & { locator: Locator }): Promise<MediaCell> {
    const cells = this.cells.get(locator) ?? new Map<string, Promise<MediaCell>>();
    this.cells.set(locator, cells);
    const takeAnew = async (isFirst: boolean): Promise<MediaCell> => {
      locator.named.add(path);
      const listed = isFirst ? await locator.paths() : [];
      this.expected += listed.length;
      const cell = await this.store.add(path, () => bytesOfFile(file));
      this.done++;
      this.onProgress?.();
      return cell;
    };
    const cell = cells.get(path) ?? takeAnew(cells.size === 0);
    cells.set(path, cell);
    return cell;
  }

  private locatorOf(folder: MediaFolder): Locator {
    const locator = this.locators.get(folder) ?? new Locator(folder);
    this.locators.set(folder, locator);
    return locator;
  }
}

function ifFault<T>(give: (reason: string) => T): (error: unknown) => T {
  return (error) => {
    if (error instanceof MediaError) return give(error.reason);
    throw error;
  };
}
