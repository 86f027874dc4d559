/** Node's decoders. Each library is loaded when a file first needs it. */
import { ChoraleError, messageOf } from "../errors.ts";
import type { Codecs } from "../media/codecs.ts";
import type { PictureHeader, SoundHeader } from "../media/containers/header.ts";
import { afterTags } from "../media/containers/mp3.ts";
import { damaged } from "../media/errors.ts";
import { makeCodecs } from "../media/make-codecs.ts";

export const nodeCodecs: Codecs = makeCodecs({ pixels, channels });

async function loaded<T>(library: Promise<T>): Promise<T> {
  try {
    return await library;
  } catch (error) {
    throw new ChoraleError(
      `A library that decodes pictures or sounds did not load. Install Chorale again, with its optional dependencies. ${messageOf(error)}`,
    );
  }
}

async function pixels(bytes: Uint8Array, { width, height }: PictureHeader): Promise<Uint8Array> {
  const { default: sharp } = await loaded(import("sharp"));
  // Its cache would keep decoded pictures, which are never asked for twice.
  sharp.cache(false);
  // Pillow and browsers pass over what libjpeg only warns of, such as stray bytes between segments.
  const image = sharp(bytes, {
    failOn: "error",
    ignoreIcc: true,
    limitInputPixels: width * height,
  });
  if ((await image.metadata()).space !== "cmyk")
    return image.toColourspace("srgb").ensureAlpha().raw().toBuffer();
  // Pillow and browsers mix the inks by a plain formula, where sharp would take a printer's profile.
  const inks = await image.pipelineColourspace("cmyk").toColourspace("cmyk").raw().toBuffer();
  for (let at = 0; at < inks.length; at += 4) {
    const white = 255 - inks[at + 3];
    for (let c = at; c < at + 3; c++) inks[c] = white - Math.round((inks[c] * white) / 255);
    inks[at + 3] = 255;
  }
  return inks;
}

async function channels(bytes: Uint8Array, { codec }: SoundHeader): Promise<Float32Array[]> {
  const decoder = await decoderOf(codec);
  await decoder.ready;
  try {
    const sound = bytes.subarray(afterTags(bytes));
    const { channelData, errors } =
      "decodeFile" in decoder ? await decoder.decodeFile(sound) : decoder.decode(sound);
    if (errors.length > 0) throw damaged(errors[0].message);
    return channelData;
  } finally {
    decoder.free();
  }
}

async function decoderOf(codec: SoundHeader["codec"]) {
  if (codec === "mp3") return new (await loaded(import("mpg123-decoder"))).MPEGDecoder();
  if (codec === "opus") return new (await loaded(import("ogg-opus-decoder"))).OggOpusDecoder();
  if (codec === "flac")
    return new (await loaded(import("@wasm-audio-decoders/flac"))).FLACDecoder();
  return new (await loaded(import("@wasm-audio-decoders/ogg-vorbis"))).OggVorbisDecoder();
}
