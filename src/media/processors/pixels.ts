/** The settings and the last step that all image processors have. */
import { z } from "zod";
import type { Picture } from "../codecs.ts";
import type { Box, Filter } from "../resize.ts";
import { count, orElse } from "./settings.ts";

/** By Pillow's numbers. */
const FILTERS = { 1: "lanczos", 2: "bilinear", 3: "bicubic" } as const;

export interface PixelSettings {
  resample: Filter;
  do_rescale: boolean;
  rescale_factor: number;
  do_normalize: boolean;
  image_mean: number[];
  image_std: number[];
}

export const exactSize = z.object({ height: count, width: count });

function perChannel(value: z.ZodNumber): z.ZodType<number[]> {
  return z.union([value.transform((one) => [one, one, one]), z.array(value).length(3)]);
}

/** The keys of `PixelSettings`, with the defaults of one class of transformers. */
export function pixelShape(filter: Filter, mean = [0.5, 0.5, 0.5], std = [0.5, 0.5, 0.5]) {
  const known = z.literal(
    [1, 2, 3],
    "only 1, 2 and 3 are supported: Lanczos, bilinear and bicubic",
  );
  return {
    resample: orElse<Filter>(
      known.transform((number) => FILTERS[number]),
      filter,
    ),
    do_rescale: orElse(z.boolean(), true),
    rescale_factor: orElse(z.number().positive(), 1 / 255),
    do_normalize: orElse(z.boolean(), true),
    image_mean: orElse(perChannel(z.number()), mean),
    image_std: orElse(perChannel(z.number().positive()), std),
  };
}

/** A part of a picture, laid out as [3, height, width]. */
export function normalize(
  picture: Picture,
  settings: PixelSettings,
  { left, top, width, height }: Box = { left: 0, top: 0, ...picture },
): Float32Array {
  const { do_rescale, rescale_factor, do_normalize, image_mean, image_std } = settings;
  const tile = new Float32Array(3 * width * height);
  for (let channel = 0, to = 0; channel < 3; channel++) {
    const values = Float32Array.from({ length: 256 }, (_, byte) => {
      const value = do_rescale ? byte * rescale_factor : byte;
      return do_normalize ? (value - image_mean[channel]) / image_std[channel] : value;
    });
    for (let y = top; y < top + height; y++)
      for (let x = left; x < left + width; x++)
        tile[to++] = values[picture.rgb[3 * (y * picture.width + x) + channel]];
  }
  return tile;
}
