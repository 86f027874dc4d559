/** LLaVA: one tile, which the image processor of CLIP, of SigLIP or of LLaVA itself prepares. */
import { z } from "zod";
import type { Picture } from "../codecs.ts";
import type { MediaProcessor } from "../processor.ts";
import { resize, type Size } from "../resize.ts";
import { exactSize, normalize, pixelShape } from "./pixels.ts";
import { count, ofKind, only, orElse, type SavedSettings } from "./settings.ts";

const CLIP_MEAN = [0.48145466, 0.4578275, 0.40821073];
const CLIP_STD = [0.26862954, 0.26130258, 0.27577711];
const USUAL_SIZE = { height: 224, width: 224 };

const className = z
  .string()
  .regex(
    /^(CLIP|Siglip|Llava)(ImageProcessor|FeatureExtractor)/,
    "only CLIP's, SigLIP's and LLaVA's are supported",
  )
  .nullish();
const Classes = z.object({ image_processor_type: className, feature_extractor_type: className });

const strategy = z.enum(["default", "full"]);
const Model = z.object({
  vision_feature_select_strategy: orElse(strategy, "default"),
  vision_config: orElse(
    z.object({ model_type: z.string().nullish(), patch_size: count.nullish() }),
    { patch_size: 14 },
  ),
});

function preprocessorSchema(name: string) {
  const isSiglip = name.startsWith("Siglip");
  const size = z.union(
    [
      count.transform((shortest_edge) => ({ shortest_edge })),
      z.object({ shortest_edge: count, longest_edge: z.null().optional() }),
      exactSize,
    ],
    "give shortest_edge alone, or height and width",
  );
  const square = count.transform((side) => ({ height: side, width: side }));
  return z
    .object({
      do_resize: only(true),
      use_square_size: only(false),
      size: orElse(size, isSiglip ? USUAL_SIZE : { shortest_edge: 224 }),
      do_center_crop: orElse(z.boolean(), !isSiglip),
      crop_size: orElse(z.union([square, exactSize]), USUAL_SIZE),
      // Only LLaVA's own class pads a picture to a square. The others pad a batch to one size.
      do_pad: orElse(z.boolean(), false).transform((pads) => pads && name.startsWith("Llava")),
      pad_size: z.null("it is not supported").optional(),
      ...(isSiglip ? pixelShape("bicubic") : pixelShape("bicubic", CLIP_MEAN, CLIP_STD)),
    })
    .superRefine(({ size, crop_size, do_center_crop, do_pad }, context) => {
      const { width, height } = scaledSize(USUAL_SIZE, size);
      function refuse(key: string, input: unknown, message: string): void {
        context.addIssue({ code: "custom", path: [key], input, message });
      }
      if (do_center_crop && (crop_size.width > width || crop_size.height > height))
        refuse("crop_size", crop_size, "it must fit within size");
      if (!do_center_crop && !do_pad && "shortest_edge" in size)
        refuse("do_center_crop", false, "the encoder needs pictures of one size");
    });
}

export function readLlava(saved: SavedSettings): MediaProcessor {
  const { vision_config: tower, vision_feature_select_strategy: selection } = saved.model(Model);
  const isSiglip = tower.model_type?.startsWith("siglip") ?? false;
  const classes = saved.preprocessor(Classes);
  const name = classes.image_processor_type ?? classes.feature_extractor_type ?? "Llava";
  const settings = saved.preprocessor(preprocessorSchema(name));
  const { size, do_center_crop, crop_size, do_pad, image_mean, resample } = settings;
  const { width, height } = do_center_crop ? crop_size : scaledSize(USUAL_SIZE, size);

  // The processor repeats what the model's config implies, and older folders leave it out.
  const patch = tower.patch_size ?? (isSiglip ? 16 : 32);
  const classTokens = isSiglip ? 0 : 1;
  const patches = Math.floor(width / patch) * Math.floor(height / patch);
  const rows = patches + classTokens - (selection === "default" ? 1 : 0);
  const asInModel = (value: number | string) =>
    z.literal(value, `the model's config.json implies ${value}`).nullish();
  const { image_token: token } = saved.processor(
    z.object({
      image_token: orElse(z.string().min(1), "<image>"),
      patch_size: asInModel(patch),
      vision_feature_select_strategy: asInModel(selection),
      num_additional_image_tokens: asInModel(classTokens),
    }),
  );

  return {
    kind: "image",
    key: JSON.stringify(["llava", settings]),
    token,
    expand(facts) {
      ofKind("image", facts);
      return token.repeat(rows);
    },
    prepare(decoded) {
      const given = ofKind("image", decoded);
      const picture = do_pad ? padToSquare(given, image_mean) : given;
      const scaled = scaledSize(picture, size);
      const [left, top] = [(scaled.width - width) >> 1, (scaled.height - height) >> 1];
      const cropped = resize(picture, scaled, resample, { left, top, width, height });
      return { kind: "image", tiles: [normalize(cropped, settings)], width, height };
    },
  };
}

function scaledSize({ width, height }: Size, size: Size | { shortest_edge: number }): Size {
  if (!("shortest_edge" in size)) return size;
  const scale = (side: number) => Math.trunc((size.shortest_edge * side) / Math.min(width, height));
  return { width: scale(width), height: scale(height) };
}

/** `colour` has a value from 0 to 1 for each channel. */
function padToSquare({ width, height, rgb: given }: Picture, colour: readonly number[]): Picture {
  const side = Math.max(width, height);
  const rgb = new Uint8Array(3 * side * side);
  for (let at = 0; at < rgb.length; at++) rgb[at] = 255 * colour[at % 3];
  const corner = ((side - height) >> 1) * side + ((side - width) >> 1);
  for (let y = 0; y < height; y++)
    rgb.set(given.subarray(3 * y * width, 3 * (y + 1) * width), 3 * (corner + y * side));
  return { kind: "image", width: side, height: side, rgb };
}
