/** Vorbis and Opus. Each page of an Ogg file has a checksum, and the number of samples up to its end. */
import { cutShort, damaged, MediaError } from "../errors.ts";
import { MAX_SAMPLES } from "../limits.ts";
import { crcStep, hasText, type SoundHeader, viewOf } from "./header.ts";

const pageSum = crcStep(32, 0x04c11db7);
const LAST_PAGE = 4;
const OPUS_RATE = 48_000;
/** Opus's longest packet lasts 120 ms. */
const OPUS_PACKET_SAMPLES = 5760;
/** Packets are mostly shorter than they may be, so the bound that they give is loose by this much. */
const LOOSENESS = 8;

export function readOgg(bytes: Uint8Array): SoundHeader {
  const view = viewOf(bytes);
  let [at, packets, position, isWhole] = [0, 0, 0, false];
  for (let number = view.getUint32(18, true); hasText(bytes, at, "OggS"); number++) {
    const segments = bytes.subarray(at + 27, at + 27 + view.getUint8(at + 26));
    const end = segments.reduce((total, size) => total + size, at + 27 + bytes[at + 26]);
    if (end > bytes.length) throw cutShort();
    let sum = 0;
    for (let i = at; i < end; i++) sum = pageSum(sum, i >= at + 22 && i < at + 26 ? 0 : bytes[i]);
    if (sum !== view.getInt32(at + 22, true)) throw damaged("a checksum is wrong");
    if (view.getUint32(at + 14) !== view.getUint32(14))
      throw new MediaError("it holds several streams; save one sound in each file");
    if (view.getUint32(at + 18, true) !== number) throw damaged("a page is missing");
    packets += segments.filter((size) => size < 255).length;
    position = Math.max(position, Number(view.getBigInt64(at + 6, true)));
    isWhole = (bytes[at + 5] & LAST_PAGE) !== 0;
    at = end;
  }
  // Recorders often stop after a whole page without marking it as the last.
  if (!isWhole && at < bytes.length) throw damaged("a page is missing");

  const { skipped, packetSamples, ...stream } = readStream(bytes.subarray(27 + bytes[26]));
  if (packets * packetSamples * stream.channels > LOOSENESS * MAX_SAMPLES)
    throw new MediaError("it holds too much sound; cut it into clips");
  return { kind: "audio", mimeType: "audio/ogg", ...stream, frames: position - skipped };
}

interface Stream extends Pick<SoundHeader, "codec" | "sampleRate" | "channels"> {
  /** The samples at the start that a decoder drops. */
  skipped: number;
  /** The most that one packet gives. */
  packetSamples: number;
}

function readStream(packet: Uint8Array): Stream {
  const view = viewOf(packet);
  if (hasText(packet, 0, "OpusHead")) {
    return {
      codec: "opus",
      sampleRate: OPUS_RATE,
      channels: view.getUint8(9),
      skipped: view.getUint16(10, true),
      packetSamples: OPUS_PACKET_SAMPLES,
    };
  }
  if (!hasText(packet, 0, "\x01vorbis"))
    throw new MediaError("it is an Ogg file with neither Vorbis nor Opus in it; convert it");
  return {
    codec: "vorbis",
    sampleRate: view.getUint32(12, true),
    channels: view.getUint8(11),
    skipped: 0,
    packetSamples: 2 ** (view.getUint8(28) >> 4) / 2,
  };
}
