/** An MP3 file has no header of its own, so its length is the count of its frames. */
import { cutShort, damaged } from "../errors.ts";
import { hasText, type SoundHeader, viewOf } from "./header.ts";

const RATES = [44_100, 48_000, 32_000];
/** In kbit/s, for layer III. */
const MPEG_1_BITRATES = [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
const MPEG_2_BITRATES = [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
/** How far past its tags the first frame may lie. */
const MAX_LEAD_BYTES = 4096;
/** Enough for a tag with a cover. A decoder might find sound in these bytes, which no limit has counted. */
const MAX_STRAY_BYTES = 2 ** 20;

interface Frame {
  size: number;
  samples: number;
  sampleRate: number;
  channels: number;
  /** Where its coded sound begins. */
  content: number;
}

function frameAt(bytes: Uint8Array, at: number): Frame | undefined {
  if (bytes[at] !== 0xff || (bytes[at + 1] & 0xe6) !== 0xe2) return undefined;
  const version = (bytes[at + 1] >> 3) & 3;
  const isMpeg1 = version === 3;
  const bitrate = (isMpeg1 ? MPEG_1_BITRATES : MPEG_2_BITRATES)[bytes[at + 2] >> 4];
  const sampleRate = RATES[(bytes[at + 2] >> 2) & 3] / [4, Number.NaN, 2, 1][version];
  if (!bitrate || !sampleRate) return undefined;
  const samples = isMpeg1 ? 1152 : 576;
  const channels = bytes[at + 3] >> 6 === 3 ? 1 : 2;
  const size = Math.floor((125 * samples * bitrate) / sampleRate) + ((bytes[at + 2] >> 1) & 1);
  const content = at + 4 + (isMpeg1 ? [17, 32] : [9, 17])[channels - 1];
  return { size, samples, sampleRate, channels, content };
}

/** Past any ID3 tags at `at`. */
export function afterTags(bytes: Uint8Array, at = 0): number {
  while (hasText(bytes, at, "ID3")) {
    const size = bytes.subarray(at + 6, at + 10).reduce((total, byte) => total * 128 + byte, 0);
    at += size + (bytes[at + 5] & 16 ? 20 : 10);
  }
  return at;
}

/** Any bytes may look like one frame, so this asks for three in a row. */
function findFrames(bytes: Uint8Array, from: number, to: number): number | undefined {
  for (let start = from; start < to; start++) {
    let [at, count] = [start, 0];
    for (let frame = frameAt(bytes, at); frame && count < 3; frame = frameAt(bytes, at)) {
      at += frame.size;
      count++;
    }
    if (count === 3 || (count > 0 && start === from && at >= bytes.length)) return start;
  }
  return undefined;
}

/** Gives nothing for a file that is no MP3. */
export function readMp3(bytes: Uint8Array): SoundHeader | undefined {
  const tagsEnd = afterTags(bytes);
  if (tagsEnd >= bytes.length) throw cutShort();
  let at = findFrames(bytes, tagsEnd, tagsEnd + MAX_LEAD_BYTES);
  const first = at === undefined ? undefined : frameAt(bytes, at);
  if (!first) return undefined;
  const { sampleRate, channels, samples } = first;
  let [count, strayBytes] = [0, 0];
  while (at !== undefined && at < bytes.length) {
    const frame = frameAt(bytes, at);
    if (!frame) {
      const from = afterTags(bytes, at);
      at = findFrames(bytes, from, bytes.length);
      strayBytes += (at ?? bytes.length) - from;
      if (strayBytes > MAX_STRAY_BYTES) throw damaged("much of it is not MP3");
      continue;
    }
    if (frame.sampleRate !== sampleRate) throw damaged("its sample rate changes");
    at += frame.size;
    if (at <= bytes.length) count++;
  }
  // Without an encoder's summary, a file that was cut is only a shorter file.
  const summary = readSummary(bytes, first.content);
  if (summary) count--;
  if (summary && count < summary.count - 1)
    throw strayBytes > 4 ? damaged("some of its frames are missing") : cutShort();
  const frames = count * samples - (summary?.padding ?? 0);
  return { kind: "audio", mimeType: "audio/mpeg", codec: "mp3", sampleRate, channels, frames };
}

/** The Xing frame, which holds no sound, and LAME's addition to it. */
function readSummary(
  bytes: Uint8Array,
  at: number,
): { count: number; padding: number } | undefined {
  if (!hasText(bytes, at, "Xing") && !hasText(bytes, at, "Info")) return undefined;
  const view = viewOf(bytes);
  const flags = view.getUint32(at + 4);
  const lame = [4, 4, 100, 4].reduce((end, size, bit) => end + ((flags >> bit) & 1) * size, at + 8);
  const both = bytes[lame] ? view.getUint32(lame + 20) : 0;
  return {
    count: flags & 1 ? view.getUint32(at + 8) : 0,
    padding: ((both >> 12) & 0xfff) + (both & 0xfff),
  };
}
