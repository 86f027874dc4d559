/** What a file says of itself, without decoding. It is the same in every host, which decoders are not. */
import type { ByteRange } from "../../formats/folder.ts";

export interface PictureHeader {
  kind: "image";
  mimeType: "image/jpeg" | "image/png" | "image/webp";
  /** As stored, before it is turned. */
  width: number;
  height: number;
  /** EXIF's number, from 1 to 8. */
  orientation: number;
  /** The segment or chunk that holds the EXIF data. */
  exif?: ByteRange;
}

export interface SoundHeader {
  kind: "audio";
  mimeType: "audio/wav" | "audio/mpeg" | "audio/flac" | "audio/ogg";
  codec: "pcm" | "mp3" | "flac" | "vorbis" | "opus";
  sampleRate: number;
  channels: number;
  /** Without the padding that an encoder says it added. */
  frames: number;
}

export type Header = PictureHeader | SoundHeader;

/** Its getters throw a RangeError past the end, which `readHeader` reports as a file cut short. */
export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function hasText(bytes: Uint8Array, at: number, text: string): boolean {
  for (let i = 0; i < text.length; i++) if (bytes[at + i] !== text.charCodeAt(i)) return false;
  return true;
}

/** The chunks of a WAV or WebP file: where the content of each lies, or is said to. */
export function* riffChunks(bytes: Uint8Array): Generator<ByteRange & { name: string }> {
  const view = viewOf(bytes);
  for (let start = 20; start <= bytes.length; ) {
    const size = view.getUint32(start - 4, true);
    const name = String.fromCharCode(...bytes.subarray(start - 8, start - 4));
    yield { name, start, end: start + size };
    start += size + (size % 2) + 8;
  }
}

/** For a CRC that takes the high bit first, as FLAC's and Ogg's do: gives the sum after one more byte. */
export function crcStep(bits: number, polynomial: number): (sum: number, byte: number) => number {
  const mask = 2 ** bits - 1;
  const table = Int32Array.from({ length: 256 }, (_, byte) => {
    let sum = byte << (bits - 8);
    for (let i = 0; i < 8; i++) sum = (sum << 1) ^ ((sum >>> (bits - 1)) & 1 ? polynomial : 0);
    return sum;
  });
  return (sum, byte) => ((sum << 8) ^ table[((sum >>> (bits - 8)) ^ byte) & 255]) & mask;
}
