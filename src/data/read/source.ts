/** What every reader gives: the rows of a file as named fields, whatever they may mean. */
import { isSpelled } from "../../formats/exact-json.ts";
import type { FolderFile } from "../../formats/folder.ts";
import type { Split } from "../file-splits.ts";

export const PROSE_FORMATS = ["text", "PDF", "Word", "HTML"] as const;
export type Format =
  "JSON" | "CSV" | "Parquet" | "Arrow" | "Excel" | "folder" | (typeof PROSE_FORMATS)[number];

export function isProse(format: Format): boolean {
  return PROSE_FORMATS.some((each) => each === format);
}

/** A file within an archive, which can be read only from its start. Its `size` is the packed one. */
export interface PackedFile extends Pick<FolderFile, "name" | "size" | "discard"> {
  stream(onProgress?: (fraction: number) => void): AsyncIterable<Uint8Array>;
}

export type ByteFile = FolderFile | PackedFile;

/** Rows that no table holds: a folder's pictures or sounds, each with its `file_name` and `caption`. */
export interface Listing extends Pick<FolderFile, "name" | "size" | "discard"> {
  /** It is read only if no table has captions for its files. */
  isSpare?: boolean;
  rows(reading: Reading): AsyncIterable<SourceRow>;
}

export type DataFile = (ByteFile | Listing) & {
  /** Without it, its name decides. */
  split?: Split;
  /** A zip that lies beside a table, and is opened only for the files that the table names. */
  isMediaArchive?: boolean;
  /** Where the files that its rows name are looked for, and its own path there. */
  home?: { folder: MediaFolder; path: string };
};

export interface DataFolder {
  name: string;
  paths: readonly string[];
  open(path: string): Promise<ByteFile>;
  /** For a folder that may have links. */
  openWithin?: MediaFolder["open"];
}

export interface MediaFolder {
  name: string;
  /** It was not given, but holds a file that was. */
  isAround?: boolean;
  /** The paths of its pictures and sounds. */
  list(): Promise<readonly string[]>;
  /** Nothing, if there is no such file. Throws a `MediaError` if a link leads out of the folder. */
  open(path: string): Promise<ByteFile | undefined>;
}

export type Fields = Record<string, unknown>;

/** `line` counts from 1. In a workbook or a Parquet or Arrow file it is the row's number, and in a PDF the page. */
export type SourceRow = {
  line: number;
  /** In a listing, the file that the row comes from. */
  file?: string;
} & (
  | /** `json` spells `fields`, where the reader has that at hand. */ {
      fields: Fields;
      json?: string;
    }
  | { problem: string }
);

/** The names of the classes in each column that holds them as numbers. */
export type ClassNames = Record<string, string[]>;

export interface Batch {
  classes?: ClassNames;
  /** The sheet or key that the rows are under, in a file that has several. */
  part?: string;
  rows: SourceRow[];
  /** The lines that the rows were parsed from, in JSONL. */
  lines?: Lines;
}

export interface Lines {
  bytes: Uint8Array;
  firstLine: number;
  /** Of the first byte, in the stream that the reader was given. */
  offset: number;
}

export interface ReadOptions {
  /** For text with no byte-order mark. Absent, it is detected. */
  encoding?: string;
  /** Characters in each piece of plain text. */
  chunk_size?: number;
  /** Characters that a piece repeats from the one before. */
  chunk_overlap?: number;
}

export interface Reading extends ReadOptions {
  name: string;
  /** Tells the user of a choice that was made for them. */
  note(message: string): void;
  /** Stores the pictures and sounds whose bytes are in a row, and leaves a cell in the place of each. */
  takeBytes?(row: Fields): Promise<unknown>;
}

export function isRecord(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !isSpelled(value);
}

/** Code fences and comments come along when rows are copied from a page or a chat. */
export function isDecoration(line: string): boolean {
  return /^(```\w*$|\/\/)/.test(line);
}
