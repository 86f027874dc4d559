import { Gunzip } from "fflate";
import { ChoraleError } from "../../errors.ts";
import { concatenate } from "./streams.ts";

/** Deflate can swell a thousandfold, so it is fed a little at a time. */
const SLICE_BYTES = 2 ** 15;
const TRAILER_BYTES = 8;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let bits = byte;
  for (let i = 0; i < 8; i++) bits = bits & 1 ? 0xedb88320 ^ (bits >>> 1) : bits >>> 1;
  return bits;
});

/** Unlike DecompressionStream, fflate reads joined gzip files; but it leaves the checksum to us. */
export async function* gunzip(
  chunks: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<Uint8Array> {
  const damaged = new ChoraleError(`${name} is a damaged or unfinished gzip file. Fetch it again.`);
  const output: Uint8Array[] = [];
  let crc = -1;
  let trailer: Uint8Array = new Uint8Array();
  const inflater = new Gunzip((bytes) => {
    let bits = crc;
    for (let i = 0; i < bytes.length; i++) bits = CRC_TABLE[(bits ^ bytes[i]) & 255] ^ (bits >>> 8);
    crc = bits;
    output.push(bytes);
  });
  inflater.onmember = () => {
    crc = -1;
  };
  function push(bytes: Uint8Array, final: boolean): Uint8Array[] {
    try {
      inflater.push(bytes, final);
    } catch {
      throw damaged;
    }
    return output.splice(0);
  }

  for await (const chunk of chunks) {
    trailer = concatenate([trailer, chunk.subarray(-TRAILER_BYTES)]).slice(-TRAILER_BYTES);
    for (let start = 0; start < chunk.length; start += SLICE_BYTES) {
      yield* push(chunk.subarray(start, start + SLICE_BYTES), false);
    }
  }
  yield* push(new Uint8Array(), true);
  if (trailer.length < TRAILER_BYTES || new DataView(trailer.buffer).getInt32(0, true) !== ~crc) {
    throw damaged;
  }
}
