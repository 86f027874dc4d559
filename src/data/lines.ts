import { sum } from "../numbers.ts";

export type Line = { number: number; text: string } | { number: number; problem: string };

export const MAX_LINE_BYTES = 2 ** 24;
const LINE_FEED = 10;

/**
 * Cuts bytes into lines at LF, and only then decodes them: a character may straddle chunks, and
 * bad bytes cost one line. Yields the lines that each chunk completes.
 */
export async function* readLines(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Line[]> {
  // It drops a byte-order mark at the start of any line, which also mends joined files.
  const decoder = new TextDecoder("utf-8", { fatal: true });
  let number = 0;
  let parts: Uint8Array[] = [];
  let length = 0;

  function append(part: Uint8Array): void {
    length += part.length;
    if (length <= MAX_LINE_BYTES) parts.push(part);
  }

  function finishLine(): Line {
    const [whole, tooLong] = [parts, length > MAX_LINE_BYTES];
    parts = [];
    length = 0;
    number++;
    if (tooLong) return { number, problem: `it is longer than ${MAX_LINE_BYTES / 2 ** 20} MB` };
    try {
      return { number, text: decoder.decode(concatenate(whole)) };
    } catch {
      return { number, problem: "it is not UTF-8 text; save the file as UTF-8" };
    }
  }

  for await (const chunk of asUtf8(chunks)) {
    const lines: Line[] = [];
    let start = 0;
    for (let end = chunk.indexOf(LINE_FEED); end >= 0; end = chunk.indexOf(LINE_FEED, start)) {
      append(chunk.subarray(start, end));
      lines.push(finishLine());
      start = end + 1;
    }
    append(chunk.subarray(start));
    yield lines;
  }
  if (length > 0) yield [finishLine()];
}

/** Converts UTF-16, known by its byte-order mark or by the zero byte in its first character. */
async function* asUtf8(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let head: Uint8Array | undefined = new Uint8Array();
  let utf16: TextDecoder | undefined;
  for await (let chunk of chunks) {
    if (head) {
      head = concatenate([head, chunk]);
      if (head.length < 2) continue;
      [chunk, head] = [head, undefined];
      const [first, second] = chunk;
      if ((first === 0xff && second === 0xfe) || second === 0) utf16 = new TextDecoder("utf-16le");
      else if ((first === 0xfe && second === 0xff) || first === 0)
        utf16 = new TextDecoder("utf-16be");
    }
    yield utf16 ? new TextEncoder().encode(utf16.decode(chunk, { stream: true })) : chunk;
  }
  if (head) yield head;
}

function concatenate(parts: Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0];
  const whole = new Uint8Array(sum(parts.map((part) => part.length)));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}
