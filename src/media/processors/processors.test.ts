import { expect, test } from "vitest";
import { jsonBytes, memoryFolder } from "../../formats/folder.ts";
import { readProcessor } from "./index.ts";

const SMOL = { model_type: "smolvlm", scale_factor: 2, vision_config: { patch_size: 2 } };
const TILES = { size: { longest_edge: 8 }, max_image_size: { longest_edge: 4 } };
const LLAVA = { model_type: "llava", vision_config: { patch_size: 14 } };
const CLIP = { image_processor_type: "CLIPImageProcessor" };
const AUDIO = { model_type: "qwen2_audio" };

function read(config, preprocessor, processor) {
  const files = { "preprocessor_config.json": preprocessor, "processor_config.json": processor };
  const present = Object.entries(files).filter(([, value]) => value);
  const bytes = Object.fromEntries(present.map(([name, value]) => [name, jsonBytes(value)]));
  return readProcessor(memoryFolder("my-model", bytes), config);
}

function picture(width, height) {
  return { kind: "image", width, height, rgb: new Uint8Array(3 * width * height).fill(255) };
}

test("a text model has no processor, and another must bring its own", async () => {
  expect(await read({ model_type: "llama" })).toBeUndefined();
  await expect(read(LLAVA)).rejects.toThrow("my-model has no preprocessor_config.json");
});

test("settings nested by transformers 5 come before a file of their own", async () => {
  const { key } = await read(SMOL, TILES);
  expect((await read(SMOL, { resample: 2 }, { image_processor: TILES })).key).toBe(key);
  expect((await read(SMOL, { ...TILES, resample: 2 })).key).not.toBe(key);
});

test("a split picture has a tile for each place in its text, and splitting can be turned off", async () => {
  const split = await read(SMOL, TILES);
  const whole = split.splitting.set(false);
  const [around, wide] = ["<fake_token_around_image>", picture(30, 10)];
  const last = `${around}<global-img><image>${around}`;
  expect(split.expand(wide)).toBe(
    `${around}<row_1_col_1><image>${around}<row_1_col_2><image>\n\n${last}`,
  );
  expect(split.prepare(wide).tiles).toEqual(Array(3).fill(new Float32Array(48).fill(1)));
  expect([whole.expand(wide), whole.prepare(wide).tiles.length]).toEqual([last, 1]);
  expect([split.splitting.isOn, whole.splitting.isOn]).toEqual([true, false]);
  expect(whole.key).not.toBe(split.key);
});

test.each([
  ["clip_vision_model", "default", 256],
  ["clip_vision_model", "full", 257],
  ["siglip_vision_model", "default", 255],
  ["siglip_vision_model", "full", 256],
])("LLaVA with %s and the %s strategy takes %d rows", async (model_type, strategy, rows) => {
  const vision_config = { model_type, patch_size: 14 };
  const config = { ...LLAVA, vision_config, vision_feature_select_strategy: strategy };
  expect((await read(config, CLIP)).expand(picture(5, 3))).toBe("<image>".repeat(rows));
});

test("a very thin picture is cropped without all of it being enlarged", async () => {
  const { tiles } = (await read(LLAVA, CLIP)).prepare(picture(2000, 1));
  expect(tiles[0].length).toBe(3 * 224 * 224);
  expect(tiles[0][0]).toBeCloseTo((1 - 0.48145466) / 0.26862954, 5);
});

test.each([
  [0.05, 5, 1],
  [0.5, 50, 12],
  [1.5, 100, 25],
])("%d seconds use %d frames and take %d rows", async (seconds, usedFrames, rows) => {
  const processor = await read(AUDIO, { chunk_length: 1, feature_size: 8 });
  const sound = { kind: "audio", sampleRate: 8000, frames: 8000 * seconds };
  expect(processor.expand(sound)).toBe("<|AUDIO|>".repeat(rows));
  const input = processor.prepare({ ...sound, samples: new Float32Array(sound.frames) });
  expect(input).toMatchObject({ mels: 8, frames: 100, usedFrames });
  expect(() => processor.expand(picture(1, 1))).toThrow("reads sounds, not pictures");
});

test.each([
  ["resample is 0", SMOL, { ...TILES, resample: 0 }],
  ["size is {", SMOL, { ...TILES, size: { shortest_edge: 8 } }],
  ["image_seq_len is 64 (the model gives 1 rows", SMOL, TILES, { image_seq_len: 64 }],
  ["image_processor_type is", LLAVA, { image_processor_type: "PixtralImageProcessor" }],
  ["do_resize is false", LLAVA, { ...CLIP, do_resize: false }],
  ["do_center_crop is false", LLAVA, { ...CLIP, do_center_crop: false }],
  ["crop_size is", LLAVA, { ...CLIP, crop_size: 336 }],
  ["num_additional_image_tokens is 0", LLAVA, CLIP, { num_additional_image_tokens: 0 }],
  ["dither is 0.1", AUDIO, { dither: 0.1 }],
  ["padding_side is", AUDIO, undefined, { feature_extractor: { padding_side: "left" } }],
])("it refuses by name: %s", async (message, config, preprocessor, processor) => {
  await expect(read(config, preprocessor, processor)).rejects.toThrow(message);
});
