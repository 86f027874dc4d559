/** A FLAC file may leave its length out, or misstate it, so its frames are counted and checked. */
import { cutShort, damaged } from "../errors.ts";
import { crcStep, hasText, type SoundHeader, viewOf } from "./header.ts";

const frameSum = crcStep(16, 0x8005);
const headerSum = crcStep(8, 0x07);
const ID3V1_BYTES = 128;

/** `start` is where the file's mark lies. */
export function readFlac(bytes: Uint8Array, start: number): SoundHeader {
  const view = viewOf(bytes);
  const packed = view.getUint32(start + 18);
  const stated = (packed & 15) * 2 ** 32 + view.getUint32(start + 22);
  let at = start + 4;
  for (let isLast = false; !isLast; at += 4 + (view.getUint32(at) & 0xffffff))
    isLast = bytes[at] >= 128;
  const tag = bytes.length - ID3V1_BYTES;
  const end = hasText(bytes, tag, "TAG") ? tag : bytes.length;

  // A frame ends with its checksum, which brings the running sum back to zero.
  let [frames, sum, pending] = [0, 0, 0];
  for (; at < end; at++) {
    const size = sum === 0 ? blockSizeAt(bytes, at) : 0;
    if (size) [frames, pending] = [frames + pending, size];
    sum = frameSum(sum, bytes[at]);
  }
  if (sum !== 0 || frames + pending < stated)
    throw sum === 0 ? cutShort() : damaged("it is cut short, or a checksum is wrong");
  return {
    kind: "audio",
    mimeType: "audio/flac",
    codec: "flac",
    sampleRate: packed >>> 12,
    channels: 1 + ((packed >> 9) & 7),
    frames: frames + pending,
  };
}

/** The samples in each channel of the frame that begins here, or 0 if none does. */
function blockSizeAt(bytes: Uint8Array, at: number): number {
  if (bytes[at] !== 0xff || (bytes[at + 1] & 0xfe) !== 0xf8) return 0;
  const [code, rateCode] = [bytes[at + 2] >> 4, bytes[at + 2] & 15];
  // The frame's number is coded like UTF-8.
  const afterNumber = at + 4 + Math.max(1, Math.clz32(~(bytes[at + 4] << 24)));
  const sizeBytes = code === 6 || code === 7 ? code - 5 : 0;
  const rateBytes = rateCode === 12 ? 1 : rateCode === 13 || rateCode === 14 ? 2 : 0;
  const header = bytes.subarray(at, afterNumber + sizeBytes + rateBytes + 1);
  if (code === 0 || header.reduce(headerSum, 0) !== 0) return 0;
  if (code === 6) return 1 + bytes[afterNumber];
  if (code === 7) return 1 + 256 * bytes[afterNumber] + bytes[afterNumber + 1];
  return code === 1 ? 192 : code < 6 ? 144 << code : 1 << code;
}
