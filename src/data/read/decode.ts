/** Bytes to text, as a stream: a character may straddle chunks, and bad bytes cost one row. */
import { ChoraleError } from "../../errors.ts";
import { detectEncoding, encodingNamed, markedEncoding } from "./encoding.ts";
import type { Reading } from "./source.ts";
import { concatenate, peekBytes, prepend } from "./streams.ts";

/** Stands for bytes that are no character. It is half a surrogate pair, which no sound text holds. */
export const BAD_BYTES = "\udc80";

const REPLACEMENT = "\ufffd";
const MARK_BYTES = 512;
const SAMPLE_BYTES = 2 ** 16;
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** The text without its byte-order mark, and with LF for each CRLF. */
export async function* decodeText(
  bytes: AsyncIterable<Uint8Array>,
  reading: Reading,
): AsyncGenerator<string> {
  const [head, chunks] = await peekBytes(bytes, MARK_BYTES);
  const known = markedEncoding(head) ?? (reading.encoding && encodingNamed(reading.encoding));
  let started = false;
  let held = "";
  for await (const piece of known
    ? decodeAs(known, chunks, reading)
    : decodeUnmarked(chunks, reading)) {
    if (!piece) continue;
    const text = held + (started ? piece : piece.replace(/^\ufeff/, ""));
    started = true;
    held = text.endsWith("\r") ? "\r" : "";
    yield (held ? text.slice(0, -1) : text).replaceAll("\r\n", "\n");
  }
  // A file that was cut between CR and LF would have the CR in its last cell.
  yield held && "\n";
}

/** ASCII reads the same in every code page, so the choice waits for the first other byte. */
async function* decodeUnmarked(
  chunks: AsyncIterable<Uint8Array>,
  reading: Reading,
): AsyncGenerator<string> {
  const iterator = chunks[Symbol.asyncIterator]();
  for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
    const chunk = next.value;
    const text = utf8.decode(chunk);
    if (text.length === chunk.length && !text.includes(REPLACEMENT)) {
      yield text;
      continue;
    }
    const first = chunk.findIndex((byte) => byte > 127);
    yield text.slice(0, first);
    const [sample, rest] = await peekBytes(
      prepend([chunk.subarray(first)], iterator),
      SAMPLE_BYTES,
    );
    return yield* decodeAs(detectEncoding(sample, reading), rest, reading);
  }
}

async function* decodeAs(
  encoding: string,
  chunks: AsyncIterable<Uint8Array>,
  { name }: Reading,
): AsyncGenerator<string> {
  if (encoding === "utf-8") return yield* streamUtf8(chunks);
  // Only UTF-16 can spell a replacement character itself, which must not pass for a fault.
  const fatal = encoding.startsWith("utf-16");
  const decoder = new TextDecoder(encoding, { ignoreBOM: true, fatal });
  function decode(chunk?: Uint8Array): string {
    try {
      const text = decoder.decode(chunk, { stream: !!chunk });
      return fatal ? text : markBad(text);
    } catch {
      throw new ChoraleError(`${name} is damaged or unfinished UTF-16. Save it again, as UTF-8.`);
    }
  }
  for await (const chunk of chunks) yield decode(chunk);
  yield decode();
}

async function* streamUtf8(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let held: Uint8Array = new Uint8Array();
  for await (const chunk of chunks) {
    const bytes = held.length > 0 ? concatenate([held, chunk]) : chunk;
    const tail = bytes.subarray(-3);
    const lead = tail.findLastIndex((byte) => byte >= 0xc0);
    const end = lead < 0 ? bytes.length : bytes.length - tail.length + lead;
    held = bytes.slice(end);
    yield decodeUtf8(bytes.subarray(0, end));
  }
  yield decodeUtf8(held);
}

/** A replacement character that the file itself spells out is text like any other. */
export function decodeUtf8(bytes: Uint8Array): string {
  const text = utf8.decode(bytes);
  if (!text.includes(REPLACEMENT)) return text;
  const parts: string[] = [];
  let start = 0;
  for (let at = bytes.indexOf(0xef); at >= 0; at = bytes.indexOf(0xef, at + 1)) {
    if (bytes[at + 1] !== 0xbf || bytes[at + 2] !== 0xbd) continue;
    parts.push(utf8.decode(bytes.subarray(start, at)));
    start = at + 3;
  }
  return [...parts, utf8.decode(bytes.subarray(start))].map(markBad).join(REPLACEMENT);
}

function markBad(text: string): string {
  return text.replaceAll(REPLACEMENT, BAD_BYTES);
}
