/** Tells a file's type by its first bytes, and reads what it says of itself. */
import { cutShort, MediaError } from "../errors.ts";
import { FILE_TYPE_NAMES } from "../file-types.ts";
import { readFlac } from "./flac.ts";
import { type Header, hasText, type PictureHeader, type SoundHeader } from "./header.ts";
import { afterTags, readMp3 } from "./mp3.ts";
import { readOgg } from "./ogg.ts";
import { readJpeg, readPng, readWebp } from "./pictures.ts";
import { readWav } from "./wav.ts";

const TO_PICTURE = `convert it to ${FILE_TYPE_NAMES.image}`;
const TO_SOUND = `convert it to ${FILE_TYPE_NAMES.audio}`;
/** What people have in place of a file that can be read, by how it begins. */
const OTHERS: readonly [RegExp, string][] = [
  [/^GIF8/, `it is a GIF; ${TO_PICTURE}`],
  [/^BM.{4}\0{4}/s, `it is a BMP file; ${TO_PICTURE}`],
  [/^(II\*\0|MM\0\*)/, `it is a TIFF file; ${TO_PICTURE}`],
  [/^.{4}ftyp(hei|mif1|avi)/s, `it is a HEIC or AVIF file; ${TO_PICTURE}`],
  [/^.{4}ftyp/s, `it is an MP4 or M4A file; ${TO_SOUND}`],
  [/^FORM.{4}AIF/s, `it is an AIFF file; ${TO_SOUND}`],
  [/^version https:\/\/git-lfs/, 'it is only a pointer of Git LFS; run "git lfs pull"'],
  [/^\s*<(!doctype html|html)/i, "it is a web page; download the file itself"],
];

/** Throws a `MediaError` for a file that is of no known type, or plainly not whole. */
export function readHeader(bytes: Uint8Array): Header {
  try {
    return readAny(bytes);
  } catch (error) {
    throw error instanceof RangeError ? cutShort() : error;
  }
}

function readAny(bytes: Uint8Array): Header {
  if (hasText(bytes, 0, "\xff\xd8\xff")) return readJpeg(bytes);
  if (hasText(bytes, 0, "\x89PNG\r\n\x1a\n")) return readPng(bytes);
  if (hasText(bytes, 0, "RIFF") && hasText(bytes, 8, "WEBP")) return readWebp(bytes);
  if (hasText(bytes, 0, "RIFF") && hasText(bytes, 8, "WAVE")) return readWav(bytes);
  if (hasText(bytes, 0, "OggS")) return readOgg(bytes);
  if (hasText(bytes, afterTags(bytes), "fLaC")) return readFlac(bytes, afterTags(bytes));
  const start = String.fromCharCode(...bytes.subarray(0, 64));
  const other = OTHERS.find(([pattern]) => pattern.test(start))?.[1];
  const header = other ? undefined : readMp3(bytes);
  if (header) return header;
  throw new MediaError(
    other ??
      `it is neither a picture (${FILE_TYPE_NAMES.image}) nor a sound (${FILE_TYPE_NAMES.audio}); convert or replace it`,
  );
}

export function pictureHeader(bytes: Uint8Array): PictureHeader {
  const header = readHeader(bytes);
  if (header.kind === "image") return header;
  throw new MediaError("it is a sound; give a picture");
}

export function soundHeader(bytes: Uint8Array): SoundHeader {
  const header = readHeader(bytes);
  if (header.kind === "audio") return header;
  throw new MediaError("it is a picture; give a sound");
}
