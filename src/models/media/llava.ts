/** LLaVA: the states of some layers of CLIP or SigLIP, through two dense layers. */
import { z } from "zod";
import { range } from "../../numbers.ts";
import { dense } from "../architectures/blocks.ts";
import { flag, positive, size, unsupported } from "../architectures/config.ts";
import { mediaArchitecture } from "./media-network.ts";
import { encoderActivation, feedForward } from "./transformer.ts";
import { towerSchema, visionTower } from "./vision-tower.ts";

const CLIP = "clip_vision_model";
const clipSchema = towerSchema.extend({
  model_type: z.literal(CLIP).default(CLIP),
  patch_size: size.default(32),
  hidden_act: encoderActivation("quick_gelu"),
  layer_norm_eps: positive.default(1e-5),
});
const siglipSchema = towerSchema.extend({ model_type: z.literal("siglip_vision_model") });

const schema = z.object({
  vision_config: z
    .discriminatedUnion("model_type", [clipSchema, siglipSchema], {
      error: "LLaVA's vision tower must be clip_vision_model or siglip_vision_model",
    })
    .prefault({
      hidden_size: 1024,
      intermediate_size: 4096,
      num_hidden_layers: 24,
      num_attention_heads: 16,
      image_size: 336,
      patch_size: 14,
    }),
  vision_feature_layer: z.union([z.int(), z.array(z.int()).min(1)]).default(-2),
  vision_feature_select_strategy: z.enum(["default", "full"]).default("default"),
  projector_hidden_act: encoderActivation("gelu"),
  multimodal_projector_bias: flag(true),
});

export const llava = mediaArchitecture(schema, (config, weights, hiddenSize) => {
  const { vision_config: vision, multimodal_projector_bias: bias } = config;
  const depths = [config.vision_feature_layer].flat().map((layer) => {
    const depth = range(vision.num_hidden_layers + 1).at(layer);
    if (depth !== undefined) return depth;
    throw unsupported(`vision_feature_layer is ${layer}, of ${vision.num_hidden_layers} layers`);
  });
  const firstRow = Number(config.vision_feature_select_strategy === "default");
  const inputs = depths.length * vision.hidden_size;
  const layer = (number: number, width: number) =>
    dense(weights, `model.multi_modal_projector.linear_${number}`, width, hiddenSize, { bias });
  return {
    name: "multi_modal_projector",
    ...weights.within("encoder", () =>
      visionTower(vision, weights, "model.vision_tower", {
        isClip: vision.model_type === CLIP,
        depths,
        arrange: (states) => joinColumns(states, vision.hidden_size).subarray(firstRow * inputs),
      }),
    ),
    projector: {
      inputs,
      outputs: hiddenSize,
      project: weights.within("projector", () =>
        feedForward(layer(1, inputs), config.projector_hidden_act, layer(2, hiddenSize)),
      ),
    },
  };
});

function joinColumns(parts: readonly Float32Array[], width: number): Float32Array {
  const joined = new Float32Array(parts.length * parts[0].length);
  for (const [at, part] of parts.entries()) {
    for (let start = 0; start < part.length; start += width)
      joined.set(part.subarray(start, start + width), start * parts.length + at * width);
  }
  return joined;
}
