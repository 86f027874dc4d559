/** Tiny real pictures and sounds. Two seeds give two different files. */
import { readdirSync, readFileSync } from "node:fs";
import { crc32 } from "node:zlib";
import { zlibSync } from "fflate";
import { nodeCodecs } from "../cli/codecs.ts";
import { joinBytes } from "../formats/dtypes.ts";
import { textBytes } from "../formats/folder.ts";
import { openMedia } from "../media/open.ts";
import { Random } from "../random.ts";

/** What Pillow and libsndfile wrote, by name; python/parity/media_files.py writes them again. */
export function savedMedia(): Record<string, Uint8Array> {
  const folder = new URL("./media-files/", import.meta.url);
  return Object.fromEntries(
    readdirSync(folder).map((name) => [name, new Uint8Array(readFileSync(new URL(name, folder)))]),
  );
}

/** The saved mono MP3 as other programs leave it. */
export function mp3Variants(): Record<string, Uint8Array> {
  const mp3 = savedMedia()["mono.mp3"];
  const before = joinBytes([textBytes("ID3\x03\0\0\0\0\x01\0"), new Uint8Array(128)]);
  const after = joinBytes([textBytes("TAG"), new Uint8Array(125).fill(32)]);
  return {
    "tagged.mp3": joinBytes([before, mp3, after]),
    // Its first frame says how long it is, and how much of that is padding.
    "no-summary.mp3": mp3.slice(Buffer.from(mp3).indexOf(mp3.subarray(0, 2), 2)),
  };
}

function bigEndian(...values: number[]): Uint8Array {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32BE(value, 4 * index);
  return bytes;
}

function pngChunk(name: string, content: Uint8Array): Uint8Array {
  const named = joinBytes([textBytes(name), content]);
  return joinBytes([bigEndian(content.length), named, bigEndian(crc32(named))]);
}

/** Noise in RGB. */
export function pngBytes(seed = 0, width = 12, height = 8): Uint8Array {
  const random = new Random("picture", seed);
  const line = 1 + 3 * width;
  const lines = Uint8Array.from({ length: height * line }, (_, at) =>
    at % line ? random.below(256) : 0,
  );
  return joinBytes([
    Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 13, 10, 26, 10),
    pngChunk("IHDR", joinBytes([bigEndian(width, height), Uint8Array.of(8, 2, 0, 0, 0)])),
    pngChunk("IDAT", zlibSync(lines)),
    pngChunk("IEND", new Uint8Array()),
  ]);
}

/** The picture of `pngBytes`. `orientation` is EXIF's number. */
export async function jpegBytes(seed = 0, width = 12, height = 8, orientation = 1) {
  const { default: sharp } = await import("sharp");
  const image = sharp(pngBytes(seed, width, height)).withMetadata({ orientation });
  return new Uint8Array(await image.jpeg().toBuffer());
}

/** A tone with some noise, in 16 bits. */
export function wavBytes(seed = 0, seconds = 0.25, sampleRate = 16_000, channels = 1): Uint8Array {
  const random = new Random("sound", seed);
  const step = (2 * Math.PI * (200 + random.below(2000))) / sampleRate / channels;
  const samples = Int16Array.from(
    { length: channels * Math.round(seconds * sampleRate) },
    (_, at) => 12_000 * Math.sin(step * at) + 2000 * (random.next() - 0.5),
  );
  const format = [16, 1 + (channels << 16), sampleRate, 2 * channels * sampleRate];
  const words = (...values: number[]) => new Uint8Array(Uint32Array.from(values).buffer);
  return joinBytes([
    textBytes("RIFF"),
    words(36 + samples.byteLength),
    textBytes("WAVEfmt "),
    words(...format, 2 * channels + (16 << 16)),
    textBytes("data"),
    words(samples.byteLength),
    new Uint8Array(samples.buffer),
  ]);
}

export function pictureFile(seed = 0, width = 12, height = 8) {
  return openMedia(pngBytes(seed, width, height), `picture-${seed}.png`, nodeCodecs);
}

export function soundFile(seed = 0, seconds = 0.25, sampleRate = 16_000) {
  return openMedia(wavBytes(seed, seconds, sampleRate), `sound-${seed}.wav`, nodeCodecs);
}
