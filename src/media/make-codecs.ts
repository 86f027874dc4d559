/** What all hosts do around their decoders, so that a file gives the same pixels or samples in each. */
import type { Codecs, Picture } from "./codecs.ts";
import type { PictureHeader, SoundHeader } from "./containers/header.ts";
import { pictureHeader, soundHeader } from "./containers/index.ts";
import { withoutExif } from "./containers/pictures.ts";
import { decodeWav } from "./containers/wav.ts";
import { damaged } from "./errors.ts";

export interface Decoders {
  /** Red, green, blue and alpha for each pixel. No colour profile is applied, as in Pillow. */
  pixels(bytes: Uint8Array, header: PictureHeader): Promise<Uint8Array | Uint8ClampedArray>;
  /** The samples of each channel, at the header's rate. */
  channels(bytes: Uint8Array, header: SoundHeader): Promise<Float32Array[]>;
}

export function makeCodecs(decoders: Decoders): Codecs {
  return {
    async decodeImage(bytes) {
      const header = pictureHeader(bytes);
      const rgba = await decoders.pixels(withoutExif(bytes, header), header);
      if (rgba.length !== 4 * header.width * header.height)
        throw damaged("its size is not what its header says");
      return uprightOnWhite(rgba, header);
    },
    async decodeAudio(bytes) {
      const header = soundHeader(bytes);
      if (header.codec === "pcm") return decodeWav(bytes);
      const samples = meanOf(await decoders.channels(bytes, header));
      return { kind: "audio", sampleRate: header.sampleRate, samples };
    },
  };
}

/** transformers' image processors lay a transparent picture on white. */
function uprightOnWhite(rgba: ArrayLike<number>, header: PictureHeader): Picture {
  const { width: w, height: h, orientation } = header;
  const [width, height] = orientation > 4 ? [h, w] : [w, h];
  // The stored pixel that belongs at the top left, and the steps to its neighbours on the right and below.
  const [corner, right, down] = [
    [0, 1, w],
    [w - 1, -1, w],
    [w * h - 1, -1, -w],
    [w * (h - 1), 1, -w],
    [0, w, 1],
    [w * (h - 1), -w, 1],
    [w * h - 1, -w, -1],
    [w - 1, w, -1],
  ][orientation - 1];
  const rgb = new Uint8Array(3 * w * h);
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const from = 4 * (corner + x * right + y * down);
      const alpha = rgba[from + 3];
      for (let c = 0; c < 3; c++)
        rgb[to++] = alpha === 255 ? rgba[from + c] : 255.5 - ((255 - rgba[from + c]) * alpha) / 255;
    }
  }
  return { kind: "image", width, height, rgb };
}

function meanOf(channels: readonly Float32Array[]): Float32Array {
  const mean = new Float32Array(channels[0]?.length ?? 0);
  for (const channel of channels)
    for (let i = 0; i < mean.length; i++) mean[i] += channel[i] / channels.length;
  return mean;
}
