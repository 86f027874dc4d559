/** The vision transformers of CLIP and SigLIP. SmolVLM's is SigLIP's. */
import { z } from "zod";
import type { Device } from "../../device/device.ts";
import { ChoraleError } from "../../errors.ts";
import { placeRows, uploadRows } from "../../kernels/rows.ts";
import type { Tensor } from "../../kernels/tensor.ts";
import type { EncoderInput } from "../../media/processor.ts";
import { range } from "../../numbers.ts";
import type { Pass } from "../../ops/pass.ts";
import { layerNorm } from "../architectures/blocks.ts";
import { positive, size } from "../architectures/config.ts";
import type { WeightPlan } from "../weights/plan.ts";
import type { Tower } from "./media-network.ts";
import {
  addedPositions,
  convolution,
  encoderActivation,
  encoderLayer,
  flopsOfLayers,
  runEncoder,
} from "./transformer.ts";

const CHANNELS = 3;

/** With SigLIP's defaults. */
export const towerSchema = z.object({
  hidden_size: size.default(768),
  intermediate_size: size.default(3072),
  num_hidden_layers: size.default(12),
  num_attention_heads: size.default(12),
  num_channels: z.literal(CHANNELS).optional(),
  image_size: size.default(224),
  patch_size: size.default(16),
  hidden_act: encoderActivation("gelu_pytorch_tanh"),
  layer_norm_eps: positive.default(1e-6),
});
type TowerConfig = z.infer<typeof towerSchema>;

export function patchesPerSide({ image_size, patch_size }: TowerConfig): number {
  return Math.floor(image_size / patch_size);
}

export interface TowerUse {
  /** CLIP's first row is a class token, and its embeddings are normed. */
  isClip: boolean;
  /** The states that are wanted, each after so many layers. One more than there are adds the last norm. */
  depths: readonly number[];
  /** How many patches become one row. */
  joined?: number;
  /** Makes one tile's rows for the projector from those states. */
  arrange(states: Float32Array[]): Float32Array;
}

export function visionTower(
  config: TowerConfig,
  weights: WeightPlan,
  root: string,
  { isClip, depths, joined = 1, arrange }: TowerUse,
): Tower {
  const { hidden_size: hidden, image_size: side, patch_size: patch } = config;
  const rows = Number(isClip) + patchesPerSide(config) ** 2;
  const name = `${root}.embeddings`;
  const norm = (part: string) =>
    layerNorm(weights, `${root}.${part}`, hidden, config.layer_norm_eps);
  const filters = [hidden, CHANNELS, patch, patch];
  const embedPatches = convolution(weights, `${name}.patch_embedding`, filters, !isClip);
  const classToken = isClip ? weights.vector(`${name}.class_embedding`, hidden) : undefined;
  // Idefics3 sorts each patch's coordinates into buckets. In a whole tile, that is its own place.
  const withPositions = addedPositions(weights, `${name}.position_embedding`, rows, hidden);
  const firstNorm = isClip ? norm("pre_layrnorm") : undefined;
  const layers = [
    ...range(config.num_hidden_layers).map((index) =>
      encoderLayer(config, weights, `${root}.encoder.layers.${index}`, {
        norms: ["layer_norm1", "layer_norm2"],
        mlp: "mlp.",
        keyBias: true,
      }),
    ),
    norm("post_layernorm"),
  ];

  function embedTile(pass: Pass, tile: Float32Array): Tensor {
    const patches = patchesOf(tile, config, Number(isClip));
    const x = embedPatches(pass, uploadRows(pass, patches, CHANNELS * patch ** 2));
    if (classToken) placeRows(pass, { buffer: classToken() }, [0], x);
    const placed = withPositions(pass, x);
    return firstNorm?.(pass, placed) ?? placed;
  }

  async function encodeTile(device: Device, tile: Float32Array): Promise<Float32Array> {
    const rising = [...new Set(depths)].sort((a, b) => a - b);
    const states = await runEncoder(device, { rows, capacity: rows }, (pass, read) => {
      let x = pass.arena.scoped(() => embedTile(pass, tile));
      for (const depth of range(Math.max(...depths) + 1)) {
        if (depth > 0) x = pass.block(x, layers[depth - 1]);
        if (depths.includes(depth)) read(x);
      }
    });
    return arrange(depths.map((depth) => states[rising.indexOf(depth)]));
  }

  return {
    async encode(device, input) {
      const tiles = tilesOf(input, side);
      let features = new Float32Array();
      for (const [at, tile] of tiles.entries()) {
        const own = await encodeTile(device, tile);
        if (at === 0) features = new Float32Array(tiles.length * own.length);
        features.set(own, at * own.length);
      }
      return features;
    },
    flopsPerRow: flopsOfLayers(config, { layers: config.num_hidden_layers, length: rows, joined }),
    largestInput: () => ({
      kind: "image",
      tiles: [new Float32Array(CHANNELS * side ** 2)],
      height: side,
      width: side,
    }),
  };
}

function tilesOf(input: EncoderInput, side: number): Float32Array[] {
  if (input.kind !== "image") throw new Error("A vision tower was given a sound.");
  if (input.height === side && input.width === side) return input.tiles;
  throw new ChoraleError(
    `The model's processor makes pictures of ${input.width} × ${input.height}, but its encoder takes ` +
      `${side} × ${side}. Check that config.json and the processor's files belong together.`,
  );
}

/** A row for each patch, laid out like the convolution's filters, after `blank` rows of zeros. */
function patchesOf(tile: Float32Array, config: TowerConfig, blank: number): Float32Array {
  const { image_size: side, patch_size: patch } = config;
  const [across, width] = [patchesPerSide(config), CHANNELS * patch ** 2];
  const patches = new Float32Array((blank + across ** 2) * width);
  let end = blank * width;
  for (let index = 0; index < across ** 2; index++) {
    const corner = Math.floor(index / across) * patch * side + (index % across) * patch;
    for (let channel = 0; channel < CHANNELS; channel++) {
      for (let line = 0; line < patch; line++, end += patch) {
        const start = corner + (channel * side + line) * side;
        patches.set(tile.subarray(start, start + patch), end);
      }
    }
  }
  return patches;
}
