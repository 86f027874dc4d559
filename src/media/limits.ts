/** What a file may hold. All of it is checked before decoding, since a small file can unpack to gigabytes. */
import type { Header } from "./containers/header.ts";
import { MediaError } from "./errors.ts";

export const MAX_MEDIA_BYTES = 128e6;
const MAX_PIXELS = 64e6;
/** The largest canvas that every browser makes. */
const MAX_SIDE = 16_384;
const MAX_MINUTES = 10;
/** A shorter sound would give an encoder no row. */
const MIN_SECONDS = 0.05;
/** Of all channels together. It allows ten minutes of stereo at 48 kHz. */
export const MAX_SAMPLES = 64e6;
const MIN_RATE = 1000;
const MAX_RATE = 768_000;

/** Why a file of this many bytes is refused, if it is. Ask before reading it. */
export function sizeFault(bytes: number): string | undefined {
  if (bytes === 0) return "it is empty; replace it";
  return bytes > MAX_MEDIA_BYTES
    ? `it is larger than ${MAX_MEDIA_BYTES / 1e6} MB; make it smaller`
    : undefined;
}

export function checkLimits(header: Header): void {
  const fault = header.kind === "image" ? pictureFault(header) : soundFault(header);
  if (fault) throw new MediaError(fault);
}

function pictureFault({ width, height }: Header & { kind: "image" }): string | undefined {
  if (width * height === 0) return "it has no pixels; replace it";
  if (width * height <= MAX_PIXELS && Math.max(width, height) <= MAX_SIDE) return undefined;
  const limit = `${MAX_PIXELS / 1e6} megapixels and ${MAX_SIDE} pixels a side`;
  return `it is ${width} × ${height} pixels, and the limit is ${limit}; scale it down`;
}

function soundFault(header: Header & { kind: "audio" }): string | undefined {
  const { sampleRate, frames, channels } = header;
  if (sampleRate < MIN_RATE || sampleRate > MAX_RATE)
    return `its sample rate of ${sampleRate} Hz is not between ${MIN_RATE} and ${MAX_RATE}; resample it`;
  if (frames < MIN_SECONDS * sampleRate)
    return `it is shorter than ${MIN_SECONDS} seconds; use a longer sound`;
  if (frames > MAX_MINUTES * 60 * sampleRate)
    return `it is longer than ${MAX_MINUTES} minutes; cut it into clips`;
  return frames * channels > MAX_SAMPLES
    ? `it has more than ${MAX_SAMPLES / 1e6} million samples; cut it into clips`
    : undefined;
}
