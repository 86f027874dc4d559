/** Picks the reader by what a file holds. Its name settles only what the content leaves open. */

import { ChoraleError } from "../../errors.ts";
import { bytesFile, type FolderFile } from "../../formats/folder.ts";
import { refuseLarge, refuseLongDocument, refuseSwollen } from "../limits.ts";
import { readCaptionList } from "./caption-list.ts";
import { BATCH_ROWS } from "./columnar.ts";
import { findDialect, readCsv } from "./csv.ts";
import { decodeText } from "./decode.ts";
import { gunzip } from "./gzip.ts";
import { readJson } from "./json.ts";
import { hasValueALine, readJsonLines } from "./json-lines.ts";
import { flattened } from "./nested/index.ts";
import { readProse } from "./prose.ts";
import {
  type Batch,
  type DataFile,
  type Format,
  isProse,
  type Reading,
  type SourceRow,
} from "./source.ts";
import { concatenate, countLineEnds, peek, peekBytes } from "./streams.ts";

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
const UNPACK = "Unpack it first, or pack it with gzip, zstd or zip";
const WEB_PAGE = /^\s*(<\?xml[^>]*>\s*)?<(!doctype html|html)/i;
/** Formats that are not read from start to end. A zip that comes this far is an Office file. */
const WHOLE_FILES: [start: RegExp, format: Format][] = [
  [/^50415231/, "Parquet"],
  [/^(4152524f5731|ffffffff)/, "Arrow"],
  [/^255044462d/, "PDF"],
  [/^504b0304/, "Excel"],
];
const FOREIGN: [start: RegExp, what: string, remedy: string][] = [
  [
    /^d0cf11e0/,
    "an old or password-protected Office file",
    "Save it as xlsx, CSV or docx, with no password",
  ],
  [/^(425a683.3141|fd377a58|377abcaf|526172211a)/, "a compressed archive", UNPACK],
  [/^(fffe0000|0000feff)/, "UTF-32 text", "Save it as UTF-8"],
  [/^(89504e47|ffd8ff|47494638)/, "an image", "Give it its usual extension, and a caption"],
];

export async function openFile(
  file: DataFile,
  reading: Reading,
  onProgress: OnProgress = () => {},
): Promise<OpenedFile> {
  if ("rows" in file) return { format: "folder", batches: inBatches(file.rows(reading)) };
  const opened = await ("read" in file
    ? openSeekable(file, reading, onProgress)
    : openStream(inPieces(file.stream(onProgress)), reading, file.size, undefined, 1));
  return isProse(opened.format)
    ? opened
    : { ...opened, batches: flattened(opened.batches, reading) };
}

async function* inBatches(all: AsyncIterable<SourceRow>): AsyncGenerator<Batch> {
  const rows: SourceRow[] = [];
  for await (const row of all) if (rows.push(row) === BATCH_ROWS) yield { rows: rows.splice(0) };
  yield { rows };
}

async function* inPieces(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES)
      yield chunk.subarray(at, at + PIECE_BYTES);
  }
}

function openSeekable(
  file: FolderFile,
  reading: Reading,
  onProgress: OnProgress,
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
  return openStream(chunks(), reading, file.size, { file, onProgress });
}

/**
 * `packedSize` is that of the outermost file. `seekable` is the same bytes as a file, which spares
 * formats that jump about a copy in memory.
 */
export async function openStream(
  stream: AsyncIterable<Uint8Array>,
  reading: Reading,
  packedSize: number,
  seekable?: { file: FolderFile; onProgress: OnProgress },
  layers = 0,
): Promise<OpenedFile> {
  const { name } = reading;
  const [head, bytes] = await peekBytes(stream, HEAD_BYTES);
  const hex = Array.from(head.subarray(0, MAGIC_BYTES), (byte) =>
    byte.toString(16).padStart(2, "0"),
  ).join("");
  const openInner = (inner: AsyncIterable<Uint8Array>): Promise<OpenedFile> =>
    openStream(unlessSwollen(inner, packedSize, name), reading, packedSize, undefined, layers + 1);
  // Servers sometimes gzip a file that already is.
  if (hex.startsWith("1f8b") && layers < 2) return openInner(gunzip(bytes, name));
  if (hex.startsWith("28b52ffd") && layers < 2) {
    const { unzstd } = await import("./zstd.ts");
    return openInner(inPieces(unzstd(bytes, name)));
  }
  const foreign = FOREIGN.find(([start]) => start.test(hex));
  if (foreign) throw new ChoraleError(`${name} is ${foreign[1]}. ${foreign[2]}.`);
  if (!reading.encoding && isUtf8JsonLines(head)) {
    return { format: "JSON", batches: readJsonLines(bytes, reading), isVerbatim: layers === 0 };
  }
  const format = isWebPage(head, name)
    ? "HTML"
    : WHOLE_FILES.find(([start]) => start.test(hex))?.[1];
  if (!format) return openText(decodeText(bytes, reading), reading);
  const refuse = (size: number): void =>
    format === "PDF" || format === "HTML"
      ? refuseLongDocument(size, name, format)
      : refuseLarge(size, name, "Unpack it first");
  if (seekable && isProse(format)) refuse(seekable.file.size);
  const { file, onProgress } = seekable ?? {
    file: await inMemory(bytes, name, refuse),
    onProgress() {},
  };
  return openWhole(format, file, reading, onProgress);
}

async function* unlessSwollen(
  chunks: AsyncIterable<Uint8Array>,
  packedSize: number,
  name: string,
): AsyncGenerator<Uint8Array> {
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    refuseSwollen(size, packedSize, name, "If it is sound, unpack it first");
    yield chunk;
  }
}

/** The libraries for these are fetched only now. */
async function openWhole(
  format: Format,
  ...job: [file: FolderFile, reading: Reading, onProgress: OnProgress]
): Promise<OpenedFile> {
  const [file, reading] = job;
  if (format === "Parquet")
    return { format, batches: (await import("./parquet.ts")).readParquet(...job) };
  if (format === "Arrow")
    return { format, batches: (await import("./arrow.ts")).readArrow(...job) };
  if (format === "PDF")
    return { format, batches: (await import("./documents/pdf.ts")).readPdf(...job) };
  if (format === "HTML")
    return { format, batches: (await import("./documents/html.ts")).readHtml(file, reading) };
  const entries = await (await import("./zip.ts")).listZip(file);
  if (entries.some(({ name }) => name.startsWith("word/"))) {
    return {
      format: "Word",
      batches: (await import("./documents/word.ts")).readWord(entries, reading),
    };
  }
  return { format, batches: (await import("./xlsx.ts")).readXlsx(...job) };
}

/** Under the name of a data file, it is more likely the page that should have led to that file. */
function isWebPage(head: Uint8Array, name: string): boolean {
  if (/\.x?html?(\.(gz|zst))?$/i.test(name)) return true;
  const isNamedAsData =
    /\.(jsonl?|ndjson|csv|tsv|parquet|arrow|xlsx|txt|md|zip|pdf|docx)(\.\w+)?$/i.test(name);
  return !isNamedAsData && WEB_PAGE.test(new TextDecoder().decode(head.subarray(0, 4096)));
}

function isUtf8JsonLines(head: Uint8Array): boolean {
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(head, { stream: true });
    return /^\s*\{\s*"/.test(text) && hasValueALine(text);
  } catch {
    return false;
  }
}

async function inMemory(
  chunks: AsyncIterable<Uint8Array>,
  name: string,
  refuse: (size: number) => void,
): Promise<FolderFile> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    refuse(size);
    parts.push(chunk);
  }
  return bytesFile(name, concatenate(parts));
}

async function openText(text: AsyncIterable<string>, reading: Reading): Promise<OpenedFile> {
  const [head, chunks] = await peekLines(text);
  const extension = /\.(\w+?)(\.(gz|zst))?$/.exec(reading.name.toLowerCase())?.[1] ?? "";
  const isMarkdown = /^(md|markdown|mdx|rst)$/.test(extension);
  const isJson = /^(nd)?jsonl?$/.test(extension);
  refuseNonData(head, reading.name);

  const content = isMarkdown ? head : head.slice(0, 4096).replace(/^(\s*(```\w*|\/\/.*)\n)+/, "");
  const json = (): OpenedFile => ({ format: "JSON", batches: readJson(head, chunks, reading) });
  if (/^\s*(\{\s*["'“}]|\[\s*(\{|\[\s*["{]|"|\]\s*$))/.test(content)) return json();
  if (isJson && /^\s*\{"/m.test(head.slice(0, 2 ** 16))) return json();

  const captions = /^(txt|text|token|)$/.test(extension) && readCaptionList(head, chunks, reading);
  if (captions) return { format: "CSV", batches: captions };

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
  if (WEB_PAGE.test(start)) {
    refuse("is a web page. Download the raw file, or name it .html to learn from its text");
  }
  if (start.startsWith("version https://git-lfs")) {
    refuse('is a Git LFS pointer and not the data itself. Run "git lfs pull"');
  }
  if (start.replace(/[^\p{Cc}]|\s/gu, "").length > 8 + start.length / 20) {
    refuse(
      "is not text. Chorale reads JSONL, JSON, CSV, TSV, Parquet, Arrow, xlsx, PDF, docx, HTML and text, also packed",
    );
  }
}
