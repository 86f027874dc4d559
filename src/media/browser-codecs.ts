/** A browser's own decoders. */
import { exactBytes } from "../bytes.ts";
import { ChoraleError } from "../errors.ts";
import type { Codecs } from "./codecs.ts";
import type { PictureHeader } from "./containers/header.ts";
import { MediaError } from "./errors.ts";
import { makeCodecs } from "./make-codecs.ts";
import { decodeWithWebAudio, type SoundDecoder } from "./web-audio.ts";

/** In a worker it reads pictures and WAV, and says why it cannot read other sounds. */
export const browserCodecs: Codecs = browserCodecsWith(decodeWithWebAudio);

export function browserCodecsWith(decodeSound: SoundDecoder): Codecs {
  return makeCodecs({
    pixels,
    async channels(bytes, { sampleRate }) {
      try {
        return await decodeSound(new Uint8Array(bytes).buffer, sampleRate);
      } catch (error) {
        if ((error as Error).name !== "NotSupportedError") throw error;
        throw new MediaError(`this browser decodes no sound at ${sampleRate} Hz; save it as WAV`);
      }
    },
  });
}

async function pixels(bytes: Uint8Array, { mimeType }: PictureHeader): Promise<Uint8ClampedArray> {
  if (typeof OffscreenCanvas === "undefined")
    throw new ChoraleError("Pictures are decoded by a browser. In Node, use the chorale command.");
  const blob = new Blob([exactBytes(bytes)], { type: mimeType });
  const bitmap = await createImageBitmap(blob, { colorSpaceConversion: "none" });
  const { width, height } = bitmap;
  const canvas = new OffscreenCanvas(width, height);
  try {
    const context = canvas.getContext("2d", { willReadFrequently: true });
    if (!context) throw new MediaError("this browser has no room for it; scale it down");
    context.drawImage(bitmap, 0, 0);
    return context.getImageData(0, 0, width, height).data;
  } finally {
    // Neither would be freed until the next garbage collection.
    bitmap.close();
    canvas.width = 0;
  }
}
