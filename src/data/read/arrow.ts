/** Arrow's stream and file formats, in which `datasets` saves to disk. */

import {
  CompressionType,
  type DataType,
  Precision,
  setCompressionCodec,
  Type,
  tableFromIPC,
} from "@uwdata/flechette";
import { decompress } from "fzstd";
import { ChoraleError, messageOf } from "../../errors.ts";
import type { FolderFile } from "../../formats/folder.ts";
import { classNamesIn } from "../class-names.ts";
import { refuseLarge, unpackingLimit } from "../limits.ts";
import { asTyped, BATCH_ROWS, columnarRow } from "./columnar.ts";
import { type Batch, isRecord, type Reading, type SourceRow } from "./source.ts";
import { mostUnpackedBytes } from "./zstd.ts";

const IN_SHARDS = "Save it in shards, with max_shard_size";

/** The library has one codec for all files, and unpacks a whole file in one call. */
function limitUnpacking(file: FolderFile, name: string): void {
  const limit = unpackingLimit(file.size, name, IN_SHARDS);
  setCompressionCodec(CompressionType.ZSTD, {
    decode(packed) {
      limit.check(mostUnpackedBytes(packed));
      const bytes = decompress(packed);
      limit.add(bytes.length);
      return bytes;
    },
    encode() {
      throw new Error("Arrow is only read.");
    },
  });
}

export async function* readArrow(
  file: FolderFile,
  { name, takeBytes }: Reading,
  onProgress: (fraction: number) => void,
): AsyncGenerator<Batch> {
  refuseLarge(file.size, name, IN_SHARDS);
  const bytes = await file.read(0, file.size);
  try {
    // Typed arrays over the buffer need it aligned.
    const aligned = bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes);
    limitUnpacking(file, name);
    const table = tableFromIPC(aligned, { useBigInt: true, useDate: true });
    const { fields, metadata } = table.schema;
    const classes = classNamesIn(metadata?.get("huggingface"));
    const take = fields.some(({ type }) => hasBinary(type)) ? takeBytes : undefined;
    let rows: SourceRow[] = [];
    let line = 0;
    for (const object of table) {
      const cells = fields.map((field) => [field.name, asSaved(object[field.name], field.type)]);
      const row = Object.fromEntries(cells);
      if (take) await take(row);
      if (rows.push(columnarRow(row, ++line)) < BATCH_ROWS) continue;
      yield { classes, rows };
      rows = [];
      onProgress(line / table.numRows);
    }
    yield { classes, rows };
  } catch (error) {
    if (error instanceof ChoraleError || (error as Error).name === "AbortError") throw error;
    throw new ChoraleError(
      /LZ4/i.test(messageOf(error))
        ? `${name} is an Arrow file packed with LZ4. Save it with compression="zstd", or as Parquet.`
        : `${name} is a damaged or unfinished Arrow file (${messageOf(error)}). Save it again.`,
    );
  }
}

function hasBinary(type: DataType): boolean {
  if ("children" in type) return type.children.some((child) => hasBinary(child.type));
  return [Type.Binary, Type.LargeBinary, Type.BinaryView].some((id) => id === type.typeId);
}

function asSaved(value: unknown, type: DataType): unknown {
  if (value == null) return null;
  if (value instanceof Date)
    return type.typeId === Type.Date ? value.toJSON()?.split("T")[0] : value;
  if (type.typeId === Type.Float && type.precision === Precision.SINGLE)
    return asTyped(value as number);
  if (type.typeId === Type.Struct && isRecord(value)) {
    return Object.fromEntries(
      type.children.map(({ name, type }) => [name, asSaved(value[name], type)]),
    );
  }
  if (type.typeId === Type.Map) return Object.fromEntries(value as [string, unknown][]);
  const isList = Array.isArray(value) || ArrayBuffer.isView(value);
  if (!isList || !("children" in type)) return value;
  return Array.from(value as unknown[], (item) => asSaved(item, type.children[0].type));
}
