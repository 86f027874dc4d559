import { describe, expect, test } from "vitest";
import { answerAll } from "../../decode/generate.ts";
import { parseDecoding } from "../../decode/settings.ts";
import { jsonBytes } from "../../formats/folder.ts";
import { readPeftAdapter } from "../../formats/peft.ts";
import { MediaFile } from "../../media/media-file.ts";
import { range } from "../../numbers.ts";
import { DecodingCache } from "../../ops/decoding-cache.ts";
import { Pass } from "../../ops/pass.ts";
import { Adapters } from "../../parameters/adapters.ts";
import { Random } from "../../random.ts";
import { expectClose } from "../../testing/close.ts";
import { device, disposeLater, guardDevice } from "../../testing/device.ts";
import { expectSame, gradientsOf, namedGradients, spread } from "../../testing/gradients.ts";
import { MEDIA_CASES, mediaModelFolder } from "../../testing/media-models.ts";
import { collect } from "../../testing/memory.ts";
import { readVector } from "../../testing/vectors.ts";
import { checkChanges } from "../../train/changes.ts";
import { describeParameters } from "../../train/targets.ts";
import { allLogits, readLogits } from "../logits.ts";
import { describeModel, outlineModel } from "../model.ts";
import { score, scoreCopiesInTurn } from "../score.ts";
import { spellingsOf } from "../weights/tensor-names.ts";

guardDevice();

const NO_CODECS = { decodeImage: async () => ({}) };

/** A file whose processor draws the noise that python/parity/media_vectors.py gave the encoder. */
function placedNoise({ config }, { seed, size, start, rows }) {
  const noise = new Random("input", seed);
  function prepare() {
    if (config.audio_config) {
      const { num_mel_bins: mels, max_source_positions } = config.audio_config;
      const frames = 2 * max_source_positions;
      return {
        kind: "audio",
        features: noise.floats(mels * frames),
        mels,
        frames,
        usedFrames: size,
      };
    }
    const side = config.vision_config.image_size;
    const tiles = range(size).map(() => noise.floats(3 * side ** 2));
    return { kind: "image", tiles, height: side, width: side };
  }
  return {
    file: new MediaFile({ id: `${seed}`, name: "noise", facts: { kind: "image" } }, async () => []),
    processor: { key: "noise", token: "#", expand: () => "#".repeat(rows), prepare },
    positions: range(rows).map((at) => start + at),
  };
}

async function loaded(name, form = "none", { count = 1, sharing } = {}) {
  const vector = await readVector(`media-${name}`);
  const saved = ["config.json", "model.safetensors"].map((path) => [
    path,
    vector.files[`${form}/${path}`] ?? vector.files[`none/${path}`],
  ]);
  const folder = vector.folder("none/", Object.fromEntries(saved));
  const base = await describeModel(folder, undefined, NO_CODECS);
  const quantization = form === "nf4" ? form : "none";
  const model = disposeLater(await base.load(device, { quantization, double_quant: false }));
  const { settings, weights } = await readPeftAdapter(vector.folder("adapter/"), "");
  checkChanges(base, weights.changes);
  const hypotheses = range(count).map(() => weights);
  const adapters = disposeLater(
    new Adapters(device, model.modules, settings, hypotheses, { trainable: true, base, sharing }),
  );
  const sequences = vector.json("sequences.json").map(({ tokens, files }) => {
    const media = files.map((file) => placedNoise(base, file));
    const taken = spread(media.map(({ positions }) => positions));
    const supervised = [...tokens.keys()].filter((at) => at > 0 && !taken.includes(at));
    return { tokens, media, supervised, adapter: 0 };
  });
  const { logits, answers, ...expected } = await vector.tensors(`${form}.safetensors`);
  return { vector, base, model, settings, weights, adapters, sequences, logits, answers, expected };
}

test.each([
  ...MEDIA_CASES.map((name, at) => [name, "none", at % 2 === 1]),
  ["idefics3", "nf4", true],
  ["llava-clip", "saved-nf4", false],
])("%s (%s) equals transformers + PEFT", async (name, form, checkpointing) => {
  const { vector, base, model, adapters, sequences, ...given } = await loaded(name, form);
  const found = await allLogits(model, sequences, { adapters });
  let end = 0;
  const last = sequences.map(({ tokens }) => {
    end += tokens.length;
    return found[end - 1];
  });
  expectClose(spread(last), given.logits, 1e-4);
  expectSame(await gradientsOf(model, adapters, sequences, checkpointing), given.expected);

  const requests = sequences.map(({ tokens, media }) => ({ prompt: tokens, media, adapter: 0 }));
  const ensemble = { model, adapters, tokenizer: base.tokenizer };
  const settings = parseDecoding({ max_new_tokens: 5, temperature: 0 });
  const answers = await collect(answerAll(ensemble, requests, settings));
  expect(spread(answers.map(([{ tokens }]) => tokens))).toEqual([...given.answers]);

  const recipe = { num_hyps: 1, ...given.settings };
  const { changes } = given.weights;
  expect(describeParameters({ base, targets: base.modules, recipe, changes })).toBe(
    vector.text("parameters.txt"),
  );
});

describe.each([
  ["separate", undefined],
  ["shared", { layers: 1, rank: 1 }],
])("of two equal, %s hypotheses, the winner alone", (_, sharing) => {
  const copiesOf = (sequence) => [0, 1].map((adapter) => ({ ...sequence, adapter }));

  async function check(train) {
    const given = await loaded("idefics3", "none", { count: 2, sharing });
    const { losses, ...expected } = given.expected;
    await train(given, [0, 1 / losses.length]);
    expectSame(await namedGradients(given.adapters, 1), expected);
  }

  test("has PEFT's gradients", () =>
    check(({ model, adapters, sequences }, weights) =>
      score(model, sequences.flatMap(copiesOf), { adapters }, () =>
        sequences.flatMap(() => weights),
      ),
    ));

  if (!sharing) return;
  test("has them when the copies take turns", () =>
    check(async ({ model, adapters, sequences }, weights) => {
      for (const sequence of sequences)
        await scoreCopiesInTurn(model, copiesOf(sequence), { adapters }, () => weights);
    }));

  test("is no copy of the same tokens with another picture", async () => {
    const { base, model, adapters, sequences } = await loaded("idefics3", "none", {
      count: 2,
      sharing,
    });
    const other = placedNoise(base, { seed: -1, size: 1, start: 2, rows: 4 });
    const pair = [sequences[1], { ...sequences[1], media: [other] }];
    const [first, second] = await score(model, pair, { adapters });
    expect(second).not.toEqual(first);
    expectClose(second, (await score(model, [pair[1]], { adapters }))[0]);
  });
});

test("a segment that holds a part of a picture gets that part's rows", async () => {
  const { model, adapters, sequences } = await loaded("idefics3");
  const [{ tokens, media }] = sequences;
  const whole = await allLogits(model, [sequences[0]], { adapters });
  const cache = disposeLater(new DecodingCache(device));
  const slots = [];
  // Both cuts fall within a picture.
  for (const [past, end] of [
    [0, 4],
    [4, 11],
    [11, tokens.length],
  ]) {
    const segments = await model.lookUp(
      [{ tokens: tokens.slice(past, end), past, media, adapter: 0 }],
      adapters,
    );
    const found = await Pass.run(device, segments, { adapters, cache }, (pass) => {
      cache.begin(pass, [slots]);
      return readLogits(pass, model.head(), model.forward(pass));
    });
    expectClose(spread(found), spread(whole.slice(past, end)));
  }
});

test("LLaVA 1.5's config, which leans on transformers' defaults, gives its 7B of weights", () => {
  const vision = { hidden_size: 1024, intermediate_size: 4096, num_hidden_layers: 24 };
  const { parameterCount, matrices } = outlineModel(
    {
      model_type: "llava",
      text_config: { model_type: "llama", vocab_size: 32064 },
      vision_config: { ...vision, num_attention_heads: 16, image_size: 336, patch_size: 14 },
    },
    "llava",
  );
  expect(parameterCount).toBe(7_063_427_072);
  expect(matrices.flatMap(({ tensor }) => spellingsOf(tensor))).toEqual(
    expect.arrayContaining([
      "language_model.lm_head.weight",
      "vision_tower.vision_model.pre_layrnorm.bias",
      "model.vision_tower.vision_model.encoder.layers.0.mlp.fc1.weight",
    ]),
  );
});

test.each([
  [
    "llava-clip",
    { vision_config: { model_type: "pixtral" } },
    /must be clip_vision_model or siglip/,
  ],
  ["llava-clip", { vision_feature_layer: [-1, 3] }, /vision_feature_layer is 3, of 2 layers/],
  ["llava-clip", { text_config: { model_type: "gpt2" } }, /language model of .* is a "gpt2"/],
  ["idefics3", { scale_factor: 3 }, /scale_factor \(3\) does not divide the 4 patches/],
])("%s with %j is refused by name", async (name, change, message) => {
  const config = { ...(await readVector(`media-${name}`)).json("none/config.json"), ...change };
  const folder = await mediaModelFolder(name, { "config.json": jsonBytes(config) });
  await expect(describeModel(folder)).rejects.toThrow(message);
});
