/** Qwen2-Audio: Whisper's encoder, whose rows are averaged in pairs. */
import { z } from "zod";
import { ChoraleError } from "../../errors.ts";
import { addRows, gatherListed, uploadRows } from "../../kernels/rows.ts";
import { type Tensor, transpose } from "../../kernels/tensor.ts";
import { unfoldRows } from "../../kernels/unfold.ts";
import type { EncoderInput } from "../../media/processor.ts";
import { range } from "../../numbers.ts";
import { activate } from "../../ops/activation.ts";
import type { Pass } from "../../ops/pass.ts";
import { scale } from "../../ops/scale.ts";
import { dense, layerNorm, throughLayers } from "../architectures/blocks.ts";
import { size } from "../architectures/config.ts";
import type { WeightPlan } from "../weights/plan.ts";
import { mediaArchitecture, type Tower } from "./media-network.ts";
import {
  addedPositions,
  convolution,
  encoderActivation,
  encoderLayer,
  flopsOfLayers,
  runEncoder,
} from "./transformer.ts";

const encoderSchema = z.object({
  model_type: z.literal("qwen2_audio_encoder").optional(),
  num_mel_bins: size.default(128),
  d_model: size.default(1280),
  encoder_ffn_dim: size.default(5120),
  encoder_layers: size.default(32),
  encoder_attention_heads: size.default(20),
  activation_function: encoderActivation("gelu"),
  max_source_positions: size.default(1500),
});

export const qwen2Audio = mediaArchitecture(
  z.object({ audio_config: encoderSchema.prefault({}) }),
  ({ audio_config: audio }, weights, hiddenSize) => ({
    name: "multi_modal_projector",
    ...weights.within("encoder", () => audioTower(audio, weights, "model.audio_tower")),
    projector: {
      inputs: audio.d_model,
      outputs: hiddenSize,
      project: weights.within("projector", () =>
        dense(weights, "model.multi_modal_projector.linear", audio.d_model, hiddenSize, {
          bias: true,
        }),
      ),
    },
  }),
);

const TAPS = 3;
const EPSILON = 1e-5;

function audioTower(
  config: z.infer<typeof encoderSchema>,
  weights: WeightPlan,
  root: string,
): Tower {
  const { d_model: hidden, num_mel_bins: mels, max_source_positions: capacity } = config;
  const frames = 2 * capacity;
  const shape = {
    hidden_size: hidden,
    intermediate_size: config.encoder_ffn_dim,
    num_attention_heads: config.encoder_attention_heads,
    layer_norm_eps: EPSILON,
    hidden_act: config.activation_function,
  };
  const [first, second] = [mels, hidden].map((channels, at) => {
    const filter = convolution(weights, `${root}.conv${at + 1}`, [hidden, channels, TAPS]);
    return (pass: Pass, x: Tensor, rows: number, stride: number): Tensor =>
      activate(pass, "gelu", filter(pass, unfoldRows(pass, x, { rows, taps: TAPS, stride })));
  });
  const withPositions = addedPositions(weights, `${root}.embed_positions`, capacity, hidden);
  const layers = range(config.encoder_layers).map((index) =>
    encoderLayer(shape, weights, `${root}.layers.${index}`, {
      norms: ["self_attn_layer_norm", "final_layer_norm"],
      mlp: "",
      keyBias: false,
    }),
  );
  const lastNorm = layerNorm(weights, `${root}.layer_norm`, hidden, EPSILON);

  function embedFrames(pass: Pass, features: Float32Array): Tensor {
    const { rows } = pass.batch;
    const fine = pass.beside([{ tokens: range(2 * rows), adapter: null }], frames);
    const spectrum = uploadRows(fine, transpose(features, frames), mels);
    return withPositions(pass, second(pass, first(fine, spectrum, 2 * rows, 1), rows, 2));
  }

  return {
    async encode(device, input) {
      const { features, usedFrames } = soundOf(input, mels, frames);
      // Attention is masked to these rows, so the padding's need not be run.
      const rows = Math.ceil(usedFrames / 2);
      const [encoded] = await runEncoder(device, { rows, capacity }, (pass, read) => {
        const embedded = pass.arena.scoped(() => embedFrames(pass, features));
        read(lastNorm(pass, meansOfPairs(pass, throughLayers(pass, layers, embedded))));
      });
      return encoded;
    },
    flopsPerRow: flopsOfLayers(shape, { layers: layers.length, length: capacity, joined: 2 }),
    largestInput: () => ({
      kind: "audio",
      features: new Float32Array(mels * frames),
      mels,
      frames,
      usedFrames: frames,
    }),
  };
}

function soundOf(input: EncoderInput, mels: number, frames: number) {
  if (input.kind !== "audio") throw new Error("An audio tower was given a picture.");
  if (input.mels === mels && input.frames === frames) return input;
  throw new ChoraleError(
    `The model's processor makes ${input.frames} frames of ${input.mels} bands, but its encoder takes ` +
      `${frames} of ${mels}. Check that config.json and the processor's files belong together.`,
  );
}

/** An odd last row is left out. */
function meansOfPairs(pass: Pass, x: Tensor): Tensor {
  const pairs = range(Math.floor(x.rows / 2));
  const [even, odd] = [0, 1].map((offset) =>
    gatherListed(
      pass,
      x,
      pairs.map((pair) => 2 * pair + offset),
    ),
  );
  return scale(pass, addRows(pass, even, odd), { by: "constant", factor: 0.5 });
}
