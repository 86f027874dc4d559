/** A WAV file holds its samples as they are, so no host needs a codec for it. */
import type { Sound } from "../codecs.ts";
import { cutShort, damaged, MediaError } from "../errors.ts";
import { riffChunks, type SoundHeader, viewOf } from "./header.ts";

type SampleReader = (view: DataView, at: number) => number;

const EXTENSIBLE = 0xfffe;
/** Some programs count the usual header into the length of the samples. */
const HEADER_BYTES = 44;
/** By the format's tag and the bytes of one sample. */
const READERS: Readonly<Record<string, SampleReader | undefined>> = {
  "1/1": (view, at) => (view.getUint8(at) - 128) / 2 ** 7,
  "1/2": (view, at) => view.getInt16(at, true) / 2 ** 15,
  "1/3": (view, at) => (view.getUint16(at, true) + view.getInt8(at + 2) * 2 ** 16) / 2 ** 23,
  "1/4": (view, at) => view.getInt32(at, true) / 2 ** 31,
  "3/4": (view, at) => view.getFloat32(at, true),
  "3/8": (view, at) => view.getFloat64(at, true),
  "6/1": (view, at) => aLaw(view.getUint8(at) ^ 0x55) / 2 ** 15,
  "7/1": (view, at) => muLaw(view.getUint8(at) ^ 0xff) / 2 ** 15,
};

/** The two codes of G.711, in which telephone speech is kept: a sign, an exponent and four bits. */
function aLaw(code: number): number {
  const exponent = (code >> 4) & 7;
  const size = exponent ? (16 * (code & 15) + 264) << (exponent - 1) : 16 * (code & 15) + 8;
  return code & 128 ? size : -size;
}

function muLaw(code: number): number {
  const size = ((8 * (code & 15) + 132) << ((code >> 4) & 7)) - 132;
  return code & 128 ? -size : size;
}

interface WavHeader extends SoundHeader {
  start: number;
  sampleBytes: number;
  read: SampleReader;
}

export function readWav(bytes: Uint8Array): WavHeader {
  const view = viewOf(bytes);
  let format: number | undefined;
  for (const { name, start, end } of riffChunks(bytes)) {
    if (name === "fmt ") format = start;
    if (name !== "data") continue;
    if (format === undefined) throw damaged("it does not say its format");
    const first = view.getUint16(format, true);
    const tag = first === EXTENSIBLE ? view.getUint16(format + 24, true) : first;
    const channels = view.getUint16(format + 2, true);
    if (channels === 0) throw damaged("it has no channels");
    const sampleBytes = Math.ceil(view.getUint16(format + 14, true) / 8);
    const read = READERS[`${tag}/${sampleBytes}`];
    if (!read) throw new MediaError(`it is a compressed WAV file (format ${tag}); save it as PCM`);
    // A program that writes to a pipe cannot go back to fill in the length.
    const isOpenEnded = end === start || end - start >= 0x7fff0000;
    if (!isOpenEnded && end > bytes.length + HEADER_BYTES) throw cutShort();
    const last = isOpenEnded ? bytes.length : Math.min(end, bytes.length);
    return {
      kind: "audio",
      mimeType: "audio/wav",
      codec: "pcm",
      sampleRate: view.getUint32(format + 4, true),
      channels,
      frames: Math.floor((last - start) / (channels * sampleBytes)),
      start,
      sampleBytes,
      read,
    };
  }
  throw cutShort();
}

export function decodeWav(bytes: Uint8Array): Sound {
  const { sampleRate, channels, frames, start, sampleBytes, read } = readWav(bytes);
  const view = viewOf(bytes);
  const samples = new Float32Array(frames);
  for (let frame = 0, at = start; frame < frames; frame++) {
    let total = 0;
    for (let channel = 0; channel < channels; channel++, at += sampleBytes) total += read(view, at);
    samples[frame] = total / channels;
  }
  return { kind: "audio", sampleRate, samples };
}
