/** Each reader walks to the end of its file, because a browser may show half a picture without an error. */
import { littleEndian } from "../../formats/byte-reader.ts";
import { joinBytes } from "../../formats/dtypes.ts";
import { cutShort, damaged } from "../errors.ts";
import { hasText, type PictureHeader, riffChunks, viewOf } from "./header.ts";

const EXIF_MARK = "Exif\0\0";
const ORIENTATION_TAG = 0x0112;

function emptyHeader(mimeType: PictureHeader["mimeType"]): PictureHeader {
  return { kind: "image", mimeType, width: 0, height: 0, orientation: 1 };
}

export function readJpeg(bytes: Uint8Array): PictureHeader {
  const view = viewOf(bytes);
  const header = emptyHeader("image/jpeg");
  for (let at = 2; ; ) {
    at = bytes.indexOf(0xff, at);
    const marker = view.getUint8(at < 0 ? bytes.length : at + 1);
    if (marker === 0xd9) return header;
    // Fill bytes, escapes in the coded data and restart markers have no length.
    if (marker === 0xff || marker < 0xc0 || (marker >= 0xd0 && marker <= 0xd8)) {
      at++;
      continue;
    }
    const end = at + 2 + view.getUint16(at + 2);
    const startsFrame = marker <= 0xcf && ![0xc4, 0xc8, 0xcc].includes(marker);
    if (startsFrame && !header.width) {
      header.height = view.getUint16(at + 5);
      header.width = view.getUint16(at + 7);
    } else if (marker === 0xe1 && hasText(bytes, at + 4, EXIF_MARK) && !header.exif) {
      header.exif = { start: at, end };
      header.orientation = orientationOf(bytes.subarray(at + 4, end));
    }
    at = end;
  }
}

export function readPng(bytes: Uint8Array): PictureHeader {
  const view = viewOf(bytes);
  const header = emptyHeader("image/png");
  header.width = view.getUint32(16);
  header.height = view.getUint32(20);
  if (!hasText(bytes, 12, "IHDR")) throw damaged("it has no header");
  for (let at = 8; !hasText(bytes, at + 4, "IEND"); ) {
    const end = at + 12 + view.getUint32(at);
    if (hasText(bytes, at + 4, "eXIf")) {
      header.exif = { start: at, end };
      header.orientation = orientationOf(bytes.subarray(at + 8, end - 4));
    }
    at = end;
  }
  return header;
}

export function readWebp(bytes: Uint8Array): PictureHeader {
  const view = viewOf(bytes);
  const header = emptyHeader("image/webp");
  const length = 8 + view.getUint32(4, true);
  if (length > bytes.length) throw cutShort();
  if (hasText(bytes, 12, "VP8X")) {
    header.width = 1 + littleEndian(bytes, 24, 3);
    header.height = 1 + littleEndian(bytes, 27, 3);
  } else if (hasText(bytes, 12, "VP8L")) {
    header.width = 1 + (view.getUint32(21, true) & 0x3fff);
    header.height = 1 + ((view.getUint32(21, true) >> 14) & 0x3fff);
  } else {
    header.width = view.getUint16(26, true) & 0x3fff;
    header.height = view.getUint16(28, true) & 0x3fff;
  }
  for (const { name, start, end } of riffChunks(bytes.subarray(0, length))) {
    if (name !== "EXIF") continue;
    header.exif = { start: start - 8, end: end + (end % 2) };
    header.orientation = orientationOf(bytes.subarray(start, end));
  }
  return header;
}

function orientationOf(exif: Uint8Array): number {
  const tiff = exif.subarray(hasText(exif, 0, EXIF_MARK) ? EXIF_MARK.length : 0);
  const view = viewOf(tiff);
  const isLittle = hasText(tiff, 0, "II");
  // Broken EXIF data is common, and the picture is none the worse for it.
  const directory = tiff.length < 8 ? Infinity : view.getUint32(4, isLittle);
  if (directory + 2 > tiff.length) return 1;
  const end = Math.min(tiff.length, directory + 2 + 12 * view.getUint16(directory, isLittle));
  for (let at = directory + 2; at + 12 <= end; at += 12) {
    if (view.getUint16(at, isLittle) !== ORIENTATION_TAG) continue;
    const isLong = view.getUint16(at + 2, isLittle) === 4;
    const value = isLong ? view.getUint32(at + 8, isLittle) : view.getUint16(at + 8, isLittle);
    return value >= 1 && value <= 8 ? value : 1;
  }
  return 1;
}

/** Browsers differ in which formats they turn by EXIF, and cannot be told to turn none. */
export function withoutExif(bytes: Uint8Array, { exif, mimeType }: PictureHeader): Uint8Array {
  if (!exif) return bytes;
  const rest = joinBytes([bytes.subarray(0, exif.start), bytes.subarray(exif.end)]);
  if (mimeType === "image/webp") {
    const view = viewOf(rest);
    view.setUint32(4, view.getUint32(4, true) - (bytes.length - rest.length), true);
  }
  return rest;
}
