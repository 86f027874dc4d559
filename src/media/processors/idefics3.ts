/** Idefics3 and SmolVLM: square tiles of a picture, row by row, and then all of it in one more tile. */
import { z } from "zod";
import { range } from "../../numbers.ts";
import type { MediaProcessor } from "../processor.ts";
import { resize, type Size } from "../resize.ts";
import { exactSize, normalize, pixelShape } from "./pixels.ts";
import { count, ofKind, orElse, type SavedSettings } from "./settings.ts";

const TOKEN = "<image>";
const BOUNDARY = "<fake_token_around_image>";
const WHOLE = "<global-img>";
const MAX_EDGE = 4096;

const longestEdge = z.object({ longest_edge: count });
const Preprocessor = z.object({
  image_processor_type: z
    .string()
    .regex(/^(Idefics3|SmolVLM)ImageProcessor/, "only Idefics3's and SmolVLM's are supported")
    .nullish(),
  do_resize: orElse(z.boolean(), true),
  size: orElse(z.union([longestEdge, exactSize], "give longest_edge, or height and width"), {
    longest_edge: 1456,
  }),
  do_image_splitting: orElse(z.boolean(), true),
  max_image_size: orElse(longestEdge, { longest_edge: 364 }),
  ...pixelShape("lanczos"),
});
type Settings = z.infer<typeof Preprocessor>;

const Model = z.object({
  scale_factor: orElse(count, 2),
  vision_config: orElse(z.object({ patch_size: orElse(count, 32) }), { patch_size: 32 }),
});

export function readIdefics3(saved: SavedSettings): MediaProcessor {
  const settings = saved.preprocessor(Preprocessor);
  const { scale_factor, vision_config } = saved.model(Model);
  const patches = Math.floor(settings.max_image_size.longest_edge / vision_config.patch_size);
  const rows = Math.floor((patches / scale_factor) ** 2);
  const stated = z.literal(rows, `the model gives ${rows} rows for a tile`);
  saved.processor(z.object({ image_seq_len: stated.nullish() }));
  return processorOf(settings, rows);
}

function processorOf(settings: Settings, rowsPerTile: number): MediaProcessor {
  const side = settings.max_image_size.longest_edge;
  const square = { width: side, height: side };
  const tileText = TOKEN.repeat(rowsPerTile);
  const wholeText = `${BOUNDARY}${WHOLE}${tileText}${BOUNDARY}`;

  /** The corner of each tile, in rows. A picture that fills only one tile has none. */
  function gridOf({ width, height }: Size): { left: number; top: number }[][] {
    if (width === side && height === side) return [];
    return range(height / side).map((row) =>
      range(width / side).map((column) => ({ left: column * side, top: row * side })),
    );
  }

  return {
    kind: "image",
    key: JSON.stringify(["idefics3", settings]),
    token: TOKEN,
    expand(facts) {
      const lines = gridOf(sizesOf(ofKind("image", facts), settings).tiled).map((tiles, row) =>
        tiles
          .map((_, column) => `${BOUNDARY}<row_${row + 1}_col_${column + 1}>${tileText}`)
          .join(""),
      );
      return lines.length > 0 ? `${lines.join("\n")}\n\n${wholeText}` : wholeText;
    },
    prepare(decoded) {
      const picture = ofKind("image", decoded);
      const sizes = sizesOf(picture, settings);
      // Each step rounds to bytes, so skipping the first would give other pixels.
      const scaled = resize(picture, sizes.scaled, settings.resample);
      const tiled = resize(scaled, sizes.tiled, settings.resample);
      const tiles = gridOf(tiled)
        .flat()
        .map((corner) => normalize(tiled, settings, { ...corner, ...square }));
      tiles.push(normalize(resize(tiled, square, settings.resample), settings));
      return { kind: "image", tiles, ...square };
    },
    splitting: {
      isOn: settings.do_image_splitting,
      set: (isOn) => processorOf({ ...settings, do_image_splitting: isOn }, rowsPerTile),
    },
  };
}

/** A picture is first scaled to the configured size, and then stretched to a whole number of tiles. */
function sizesOf({ width, height }: Size, settings: Settings): { scaled: Size; tiled: Size } {
  const { do_resize, size, do_image_splitting, max_image_size } = settings;
  const side = max_image_size.longest_edge;
  let scaled = { width, height };
  if (do_resize && "longest_edge" in size) {
    scaled = withLongEdge(scaled, size.longest_edge, (short) => short + (short % 2));
    if (size.longest_edge > MAX_EDGE) scaled = withLongEdge(scaled, MAX_EDGE, (short) => short);
  } else if (do_resize) scaled = size as Size;
  if (!do_image_splitting) return { scaled, tiled: { width: side, height: side } };
  const roundUp = (length: number) => Math.max(1, Math.ceil(length / side)) * side;
  const longEdge = roundUp(Math.max(scaled.width, scaled.height));
  return { scaled, tiled: withLongEdge(scaled, longEdge, roundUp) };
}

/** Divides as transformers does, since the last bit of a quotient can decide a pixel. */
function withLongEdge(size: Size, long: number, adjust: (short: number) => number): Size {
  const ratio = size.width / size.height;
  const short = Math.max(1, adjust(Math.trunc(ratio >= 1 ? long / ratio : long * ratio)));
  return ratio >= 1 ? { width: long, height: short } : { width: short, height: long };
}
