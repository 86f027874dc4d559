import {
  type Compressors,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type SchemaElement,
} from "hyparquet";
import { compressors as library } from "hyparquet-compressors";
import { ChoraleError, messageOf } from "../../errors.ts";
import type { FolderFile } from "../../formats/folder.ts";
import { isTooDeep, MAX_ROW_CHARACTERS, refuseLarge, TOO_DEEP, TOO_LONG } from "../limits.ts";
import type { Batch, Fields, Reading, SourceRow } from "./source.ts";

const BATCH_ROWS = 1000;

const compressors: Compressors = {
  ...library,
  // The library trips over an empty page, which a column of nulls has.
  LZ4_RAW: (input, length) => (length > 0 && library.LZ4_RAW?.(input, length)) || new Uint8Array(),
};

/** One row group at a time, which is the least that the format allows. */
export async function* readParquet(
  source: FolderFile,
  { name }: Reading,
  onProgress: (fraction: number) => void,
): AsyncGenerator<Batch> {
  let last: Promise<Uint8Array> = Promise.resolve(new Uint8Array());
  const file = {
    byteLength: source.size,
    // Columns are asked for all at once, and a download serves one read at a time.
    async slice(start: number, end = source.size): Promise<ArrayBuffer> {
      last = last.then(() => source.read(start, end));
      return new Uint8Array(await last).buffer;
    },
  };
  function explain(error: unknown): never {
    if (error instanceof ChoraleError || (error as Error).name === "AbortError") throw error;
    throw new ChoraleError(
      `${name} is a damaged or unfinished Parquet file (${messageOf(error)}). Fetch it again.`,
    );
  }

  const metadata = await parquetMetadataAsync(file).catch(explain);
  const columns = parquetSchema(metadata).children.map(({ element }) => element);
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    refuseLarge(
      Number(group.total_byte_size),
      `A row group of ${name}`,
      "Save it in smaller groups",
    );
    const rowEnd = rowStart + Number(group.num_rows);
    const objects = await parquetReadObjects({
      file,
      metadata,
      compressors,
      rowStart,
      rowEnd,
    }).catch(explain);
    for (let start = 0; start < objects.length; start += BATCH_ROWS) {
      const batch = objects.slice(start, start + BATCH_ROWS);
      for (const object of batch) {
        for (const column of columns) object[column.name] = asSaved(object[column.name], column);
      }
      yield { rows: batch.map((object, index) => toRow(object, rowStart + start + index + 1)) };
      onProgress((rowStart + start + batch.length) / Number(metadata.num_rows));
    }
    rowStart = rowEnd;
  }
}

/** Undoes what reading into JavaScript's types does to a date, a decimal and a 32-bit float. */
function asSaved(value: unknown, { type, converted_type, scale }: SchemaElement): unknown {
  if (value instanceof Date && converted_type === "DATE") return value.toJSON()?.split("T")[0];
  if (typeof value !== "number") return value;
  if (converted_type === "DECIMAL") return value.toFixed(scale);
  if (type !== "FLOAT") return value;
  const spellings = [6, 7, 8, 9].map((digits) => Number(value.toPrecision(digits)));
  return spellings.find((each) => Math.fround(each) === value);
}

function toRow(object: Fields, line: number): SourceRow {
  if (isTooDeep(object)) return { line, problem: TOO_DEEP };
  const json = JSON.stringify(object, (_, value) => {
    if (typeof value !== "bigint") return value instanceof Uint8Array ? null : (value ?? null);
    return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  });
  if (json.length > MAX_ROW_CHARACTERS) return { line, problem: TOO_LONG };
  return { line, fields: JSON.parse(json), json };
}
