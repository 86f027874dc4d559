/** The ways in which a PDF packs a stream that may hold text. They serve only to measure it. */
import { Unzlib } from "fflate";
import { concatenate } from "../streams.ts";

export const MOST_STREAM_BYTES = 2 ** 26;
const SLICE_BYTES = 2 ** 13;

/** Each gives what it can make of damaged bytes, and stops soon after `MOST_STREAM_BYTES`. */
export type Filter = (packed: Uint8Array) => Uint8Array;

export const FILTERS: [name: RegExp, filter: Filter][] = [
  [/^(FlateDecode|Fl)$/, inflate],
  [/^(LZWDecode|LZW)$/, unpackLzw],
  [/^(RunLengthDecode|RL)$/, unpackRuns],
  [/^(ASCII85Decode|A85)$/, fromAscii85],
  [/^(ASCIIHexDecode|AHx)$/, fromHex],
];

class Output {
  private buffer: Uint8Array = new Uint8Array(256);
  length = 0;

  get isFull(): boolean {
    return this.length > MOST_STREAM_BYTES;
  }

  get bytes(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  /** The next `count` bytes, to be filled in. */
  add(count: number): Uint8Array {
    const end = this.length + count;
    if (end > this.buffer.length) this.buffer = concatenate([this.bytes, new Uint8Array(end)]);
    this.length = end;
    return this.buffer.subarray(end - count, end);
  }
}

export function inflate(packed: Uint8Array): Uint8Array {
  const output = new Output();
  const inflater = new Unzlib((bytes) => output.add(bytes.length).set(bytes));
  try {
    for (let at = 0; at < packed.length && !output.isFull; at += SLICE_BYTES)
      inflater.push(packed.subarray(at, at + SLICE_BYTES), at + SLICE_BYTES >= packed.length);
  } catch {
    // PDF.js reads a damaged stream as far as it goes.
  }
  return output.bytes;
}

const [LZW_CLEAR, LZW_END, LZW_CODES] = [256, 257, 4096];

function unpackLzw(packed: Uint8Array): Uint8Array {
  const output = new Output();
  /** Each code from 258 on stands for a span of the output. */
  let spans: [start: number, end: number][] = [];
  let [bits, count] = [0, 0];
  for (const byte of packed) {
    [bits, count] = [((bits << 8) | byte) & 0xffffff, count + 8];
    const width = Math.min(12, 32 - Math.clz32(LZW_END + 1 + spans.length));
    if (count < width) continue;
    count -= width;
    const code = (bits >> count) & ((1 << width) - 1);
    if (code === LZW_CLEAR) {
      spans = [];
      continue;
    }
    const [start, span] = [output.length, spans[code - LZW_END - 1]];
    if (code < LZW_CLEAR) output.add(1)[0] = code;
    else if (!span || output.isFull) break;
    else {
      output.add(span[1] - span[0]);
      // The newest span ends in the first byte that it writes.
      output.bytes.copyWithin(start, span[0], span[1]).copyWithin(output.length - 1, span[1] - 1);
    }
    if (spans.length < LZW_CODES) spans.push([start, output.length + 1]);
  }
  return output.bytes;
}

function unpackRuns(packed: Uint8Array): Uint8Array {
  const output = new Output();
  for (let at = 0; at < packed.length && packed[at] !== 128 && !output.isFull; ) {
    const count = packed[at++];
    if (count > 128) output.add(257 - count).fill(packed[at]);
    else output.add(count + 1).set(packed.subarray(at, at + count + 1));
    at += count > 128 ? 1 : count + 1;
  }
  return output.bytes;
}

function fromAscii85(packed: Uint8Array): Uint8Array {
  const [ZERO, FOUR_ZEROS, END] = [33, 122, 126];
  const output = new Output();
  let [value, digits] = [0, 0];
  for (const byte of packed) {
    if (byte === END || output.isFull) break;
    if (byte === FOUR_ZEROS) output.add(4);
    if (byte < ZERO || byte === FOUR_ZEROS) continue;
    value = 85 * value + byte - ZERO;
    if (++digits < 5) continue;
    output.add(4).set([value >>> 24, value >>> 16, value >>> 8, value]);
    [value, digits] = [0, 0];
  }
  return output.bytes;
}

function fromHex(packed: Uint8Array): Uint8Array {
  const digits = new TextDecoder().decode(packed).replace(/[^\da-f]/gi, "");
  return new Uint8Array(digits.length >> 1).map((_, at) =>
    Number.parseInt(digits.slice(2 * at, 2 * at + 2), 16),
  );
}
