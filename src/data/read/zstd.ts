import { Decompress } from "fzstd";
import { ChoraleError } from "../../errors.ts";
import { peekBytes } from "./streams.ts";

/** Four bytes can unpack to 128 kB, so it is fed a little at a time. */
const SLICE_BYTES = 2 ** 11;
/** The zstd program's own limit. The whole window is held in memory. */
const MOST_WINDOW_BYTES = 2 ** 27;
const HEADER_BYTES = 18;

export async function* unzstd(
  stream: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<Uint8Array> {
  const [header, chunks] = await peekBytes(stream, HEADER_BYTES);
  if (windowOf(header) > MOST_WINDOW_BYTES) {
    throw new ChoraleError(
      `${name} was packed with a window of over 128 MB. Unpack it first, with zstd -d --long=31.`,
    );
  }
  const output: Uint8Array[] = [];
  const unpacker = new Decompress((bytes) => void output.push(bytes));
  function push(bytes: Uint8Array, final: boolean): Uint8Array[] {
    try {
      unpacker.push(bytes, final);
    } catch {
      throw new ChoraleError(`${name} is a damaged or unfinished zstd file. Fetch it again.`);
    }
    return output.splice(0);
  }
  // The library must be told which slice is the last.
  let held: Uint8Array | undefined;
  for await (const chunk of chunks) {
    for (let start = 0; start < chunk.length; start += SLICE_BYTES) {
      if (held) yield* push(held, false);
      held = chunk.subarray(start, start + SLICE_BYTES);
    }
  }
  if (held) yield* push(held, true);
}

/** RFC 8878, 3.1.1.1: a frame of one segment has its content's size in place of a window's. */
function windowOf(header: Uint8Array): number {
  const descriptor = header[4];
  if (!(descriptor & 0x20)) return 2 ** (10 + (header[5] >> 3)) * (1 + (header[5] & 7) / 8);
  const start = 5 + [0, 1, 2, 4][descriptor & 3];
  const size = header.subarray(start, start + 2 ** (descriptor >> 6));
  return size.reduceRight((total, byte) => 256 * total + byte, 0);
}

const BLOCK_BYTES = 2 ** 17;

/** The most that whole frames can unpack to, by the headers of their blocks. RFC 8878, 3.1. */
export function mostUnpackedBytes(packed: Uint8Array): number {
  const number = (at: number, length: number): number =>
    packed.subarray(at, at + length).reduceRight((total, byte) => 256 * total + byte, 0);
  let [at, most] = [0, 0];
  while (at < packed.length) {
    const isSkippable = packed[at + 3] === 0x18;
    if (isSkippable) {
      at += 8 + number(at + 4, 4);
      continue;
    }
    const descriptor = packed[at + 4];
    const isOneSegment = (descriptor >> 5) & 1;
    const sizeBytes = [isOneSegment, 2, 4, 8][descriptor >> 6];
    at += 6 - isOneSegment + [0, 1, 2, 4][descriptor & 3] + sizeBytes;
    for (let isLast = 0; !isLast && at < packed.length; ) {
      const header = number(at, 3);
      const [type, size] = [(header >> 1) & 3, header >> 3];
      isLast = header & 1;
      most += type < 2 ? size : BLOCK_BYTES;
      at += 3 + (type === 1 ? 1 : size);
    }
    at += descriptor & 4;
  }
  return most;
}
