/** Picks the reader by what a file holds. Its name settles only what the content leaves open. */
import { ChoraleError } from "../../errors.ts";
import { bytesFile, type FolderFile } from "../../formats/folder.ts";
import { refuseLarge } from "../limits.ts";
import { findDialect, readCsv } from "./csv.ts";
import { decodeText } from "./decode.ts";
import { gunzip } from "./gzip.ts";
import { readJson } from "./json.ts";
import { hasValueALine, readJsonLines } from "./json-lines.ts";
import { readProse } from "./prose.ts";
import type { Batch, Reading } from "./source.ts";
import { concatenate, countLineEnds, peek, peekBytes } from "./streams.ts";

export type Format = "JSON" | "CSV" | "Parquet" | "Excel" | "text";

export interface OpenedFile {
  format: Format;
  batches: AsyncIterable<Batch>;
  /** The batches' lines are the file's own bytes: neither unpacked nor converted. */
  isVerbatim?: boolean;
}

type OnProgress = (fraction: number) => void;

const READ_BYTES = 2 ** 21;
/** Chromium decodes pieces of this size three times as fast as megabytes. */
export const PIECE_BYTES = 2 ** 16;
const HEAD_CHARACTERS = 2 ** 20;
const HEAD_BYTES = 2 ** 20;
const MAGIC_BYTES = 8;
const UNPACK = "Unpack it first, or pack it with gzip";
const FOREIGN: [start: RegExp, what: string, remedy: string][] = [
  [
    /^d0cf11e0/,
    "an old or password-protected Office file",
    "Save it as xlsx or CSV, with no password",
  ],
  [/^255044462d/, "a PDF", "Save its text as a .txt file"],
  [/^(28b52ffd|425a683.3141|fd377a58|377abcaf|526172211a)/, "a compressed archive", UNPACK],
  [/^(4152524f5731|ffffffff)/, "an Arrow file", "Save it with to_parquet or to_json"],
  [/^(fffe0000|0000feff)/, "UTF-32 text", "Save it as UTF-8"],
  [/^(89504e47|ffd8ff|47494638)/, "an image", "Chorale trains on text"],
];

export function openFile(
  file: FolderFile,
  reading: Reading,
  onProgress: OnProgress = () => {},
): Promise<OpenedFile> {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const readFrom = (start: number): Promise<Uint8Array> => {
      const bytes = file.read(start, Math.min(file.size, start + READ_BYTES));
      // A read that is ahead may never be awaited.
      bytes.catch(() => {});
      return bytes;
    };
    let ahead: Promise<Uint8Array> | undefined;
    for (let start = 0; start < file.size; start += READ_BYTES) {
      const bytes = await (ahead ?? readFrom(start));
      // The first chunk may show that another reader is to take the file over.
      ahead =
        start > 0 && start + READ_BYTES < file.size ? readFrom(start + READ_BYTES) : undefined;
      for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
        yield bytes.subarray(at, at + PIECE_BYTES);
        onProgress(Math.min(1, (start + at + PIECE_BYTES) / file.size));
      }
    }
  }
  return openStream(chunks(), reading, { file, onProgress });
}

/** `seekable` is the same bytes as a file, which spares formats that jump about a copy in memory. */
export async function openStream(
  stream: AsyncIterable<Uint8Array>,
  reading: Reading,
  seekable?: { file: FolderFile; onProgress: OnProgress },
  layers = 0,
): Promise<OpenedFile> {
  const { name } = reading;
  const [head, bytes] = await peekBytes(stream, HEAD_BYTES);
  const hex = Array.from(head.subarray(0, MAGIC_BYTES), (byte) =>
    byte.toString(16).padStart(2, "0"),
  ).join("");
  // Servers sometimes gzip a file that already is.
  if (hex.startsWith("1f8b") && layers < 2) {
    return openStream(gunzip(bytes, name), reading, undefined, layers + 1);
  }
  const foreign = FOREIGN.find(([start]) => start.test(hex));
  if (foreign) throw new ChoraleError(`${name} is ${foreign[1]}. ${foreign[2]}.`);
  if (!reading.encoding && isUtf8JsonLines(head)) {
    return { format: "JSON", batches: readJsonLines(bytes, reading), isVerbatim: layers === 0 };
  }
  if (!/^(50415231|504b0304)/.test(hex)) return openText(decodeText(bytes, reading), reading);

  const { file, onProgress } = seekable ?? { file: await inMemory(bytes, name), onProgress() {} };
  if (hex.startsWith("504b")) {
    const { readXlsx } = await import("./xlsx.ts");
    return { format: "Excel", batches: readXlsx(file, reading, onProgress) };
  }
  const { readParquet } = await import("./parquet.ts");
  return { format: "Parquet", batches: readParquet(file, reading, onProgress) };
}

function isUtf8JsonLines(head: Uint8Array): boolean {
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(head, { stream: true });
    return /^\s*\{\s*"/.test(text) && hasValueALine(text);
  } catch {
    return false;
  }
}

async function inMemory(chunks: AsyncIterable<Uint8Array>, name: string): Promise<FolderFile> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    refuseLarge(size, name, "Unpack it first");
    parts.push(chunk);
  }
  return bytesFile(name, concatenate(parts));
}

async function openText(text: AsyncIterable<string>, reading: Reading): Promise<OpenedFile> {
  const [head, chunks] = await peekLines(text);
  const extension = /\.(\w+)(\.gz)?$/.exec(reading.name.toLowerCase())?.[1] ?? "";
  const isMarkdown = /^(md|markdown|mdx|rst)$/.test(extension);
  const isJson = /^(nd)?jsonl?$/.test(extension);
  refuseNonData(head, reading.name);

  const content = isMarkdown ? head : head.slice(0, 4096).replace(/^(\s*(```\w*|\/\/.*)\n)+/, "");
  const json = (): OpenedFile => ({ format: "JSON", batches: readJson(head, chunks, reading) });
  if (/^\s*(\{\s*["'“}]|\[\s*(\{|\[\s*["{]|"|\]\s*$))/.test(content)) return json();
  if (isJson && /^\s*\{"/m.test(head.slice(0, 2 ** 16))) return json();

  const dialect = findDialect(head);
  if (dialect) {
    const { evidence, width, regularity, rowCount, separator, index } = dialect;
    const byHeader =
      evidence === "known" &&
      width > 1 &&
      regularity > 0.5 &&
      (!isMarkdown || (index === 0 && !separator.startsWith("|")));
    const byLayout =
      !isMarkdown &&
      width > 1 &&
      regularity === 1 &&
      rowCount > 2 &&
      index === 0 &&
      (separator === "\t" || (evidence === "plausible" && separator.length === 1));
    if (/^(csv|tsv|tab)$/.test(extension) || byHeader || byLayout) {
      return { format: "CSV", batches: readCsv(separator, chunks, reading) };
    }
  }
  return isJson ? json() : { format: "text", batches: readProse(chunks, reading) };
}

/** Old Mac programs end lines with a CR alone. */
async function peekLines(text: AsyncIterable<string>): Promise<[string, AsyncIterable<string>]> {
  const [first, chunks] = await peek(text, HEAD_CHARACTERS);
  const head = first.join("").slice(0, HEAD_CHARACTERS);
  const mended = head.replaceAll("\r", "\n");
  if (countLineEnds(mended) <= 2 * countLineEnds(head)) return [head, chunks];
  async function* withLineFeeds(): AsyncGenerator<string> {
    for await (const chunk of chunks) yield chunk.replaceAll("\r", "\n");
  }
  return [mended, withLineFeeds()];
}

function refuseNonData(head: string, name: string): void {
  const start = head.slice(0, 4096);
  const refuse = (why: string): never => {
    throw new ChoraleError(`${name} ${why}.`);
  };
  if (/^\s*<(!doctype html|html)/i.test(start)) {
    refuse("is a web page. Download the raw file, or save the page's text as a .txt file");
  }
  if (start.startsWith("version https://git-lfs")) {
    refuse('is a Git LFS pointer and not the data itself. Run "git lfs pull"');
  }
  if (start.replace(/[^\p{Cc}]|\s/gu, "").length > 8 + start.length / 20) {
    refuse(
      "is not text. Chorale reads JSONL, JSON, CSV, TSV, Parquet, xlsx, text and gzip of these",
    );
  }
}
