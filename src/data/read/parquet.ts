import {
  type Compressors,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type SchemaElement,
  type SchemaTree,
} from "hyparquet";
import { compressors as library } from "hyparquet-compressors";
import { ChoraleError, messageOf } from "../../errors.ts";
import { withSpellings } from "../../formats/exact-json.ts";
import type { FolderFile } from "../../formats/folder.ts";
import { sum } from "../../numbers.ts";
import { classNamesIn } from "../class-names.ts";
import { refuseLarge, unpackingLimit } from "../limits.ts";
import { asTyped, BATCH_ROWS, columnarRow, isMediaBytes } from "./columnar.ts";
import type { Batch, Reading } from "./source.ts";
import { mostUnpackedBytes } from "./zstd.ts";

const compressors: Compressors = {
  ...library,
  // The library trips over an empty page, which a column of nulls has.
  LZ4_RAW: (input, length) => (length > 0 && library.LZ4_RAW?.(input, length)) || new Uint8Array(),
};

const SMALLER_GROUPS = "Save it in smaller groups";
/** The least that each takes in memory. */
const [VALUE_BYTES, ROW_BYTES] = [4, 32];

/** The sizes in a file's footer need not be those of its pages. */
function within(limit: ReturnType<typeof unpackingLimit>): Compressors {
  const limited = Object.entries(compressors).map(([codec, unpack]) => [
    codec,
    (packed: Uint8Array, length: number) => {
      // That library goes by its frames, and not by the length.
      limit.check(Math.max(length, codec === "ZSTD" ? mostUnpackedBytes(packed) : 0));
      limit.add(length);
      return unpack(packed, length);
    },
  ]);
  return Object.fromEntries(limited);
}

/** One row group at a time, which is the least that the format allows. */
export async function* readParquet(
  source: FolderFile,
  { name, takeBytes }: Reading,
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
  const schema = parquetSchema(metadata);
  const columns = schema.children.map(({ element }) => element);
  const jsonKeys = new Set(jsonKeysIn(schema));
  const classes = classNamesIn(
    metadata.key_value_metadata?.find(({ key }) => key === "huggingface")?.value,
  );
  const take = metadata.schema.some(isBinary) ? takeBytes : undefined;
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    const what = `A row group of ${name}`;
    const limit = unpackingLimit(source.size, what, SMALLER_GROUPS);
    limit.check(Number(group.total_byte_size));
    // A run of equal values takes a few bytes in the file, however long it is.
    const values = sum(group.columns.map(({ meta_data }) => Number(meta_data?.num_values ?? 0)));
    refuseLarge(VALUE_BYTES * values + ROW_BYTES * Number(group.num_rows), what, SMALLER_GROUPS);
    const rowEnd = rowStart + Number(group.num_rows);
    const objects = await parquetReadObjects({
      file,
      metadata,
      compressors: within(limit),
      parsers: { jsonFromBytes, ...(take && { stringFromBytes: textOrMedia }) },
      rowStart,
      rowEnd,
    }).catch(explain);
    for (let start = 0; start < objects.length; start += BATCH_ROWS) {
      const batch = objects.slice(start, start + BATCH_ROWS);
      for (const object of batch) {
        for (const column of columns) object[column.name] = asSaved(object[column.name], column);
      }
      if (take) await Promise.all(batch.map(take));
      const first = rowStart + start + 1;
      yield { classes, rows: batch.map((object, at) => columnarRow(object, first + at, jsonKeys)) };
      onProgress((rowStart + start + batch.length) / Number(metadata.num_rows));
    }
    rowStart = rowEnd;
  }
}

function isBinary({ type, converted_type, logical_type }: SchemaElement): boolean {
  return type === "BYTE_ARRAY" && !converted_type && !logical_type;
}

const utf8 = new TextDecoder();

function jsonFromBytes(bytes: Uint8Array): unknown {
  const json = bytes && utf8.decode(bytes);
  return json && withSpellings(JSON.parse(json), json);
}

/** Old writers do not mark text as such, so only its bytes can tell. */
function textOrMedia(bytes: Uint8Array): string | Uint8Array {
  return bytes && (isMediaBytes(bytes) ? bytes : utf8.decode(bytes));
}

/** Undoes what reading into JavaScript's types does to a date, a decimal and a 32-bit float. */
function asSaved(value: unknown, { type, converted_type, scale }: SchemaElement): unknown {
  if (value instanceof Date && converted_type === "DATE") return value.toJSON()?.split("T")[0];
  if (typeof value !== "number") return value;
  if (converted_type === "DECIMAL") return value.toFixed(scale);
  return type === "FLOAT" ? asTyped(value) : value;
}

/** The columns and keys that hold JSON, or a list of it. */
function jsonKeysIn({ children }: SchemaTree): string[] {
  const isJson = ({ element, children: [only, other] }: SchemaTree): boolean =>
    only
      ? !other &&
        (element.converted_type === "LIST" || element.repetition_type === "REPEATED") &&
        isJson(only)
      : element.converted_type === "JSON" || element.logical_type?.type === "JSON";
  return children.flatMap((child) => (isJson(child) ? [child.element.name] : jsonKeysIn(child)));
}
