import { expect, test } from "vitest";
import { jsonBytes } from "../formats/folder.ts";
import { savedConfigFile, splittingFiles } from "./saved-files.ts";

const text = (bytes: Uint8Array): string => new TextDecoder().decode(bytes);

test("an edit reaches the inner configs, and SigLIP's unused head is switched off", () => {
  const config = {
    scale_factor: 4,
    text_config: { vocab_size: 10, torch_dtype: "bfloat16" },
    vision_config: { model_type: "siglip_vision_model" },
  };
  const base = { files: { "config.json": jsonBytes(config) }, reads: "image" } as const;
  const saved = text(savedConfigFile(base, { dtype: "float16", vocab_size: 12 }));
  expect(JSON.parse(saved)).toEqual({
    scale_factor: 4,
    dtype: "float16",
    text_config: { vocab_size: 12, dtype: "float16" },
    vision_config: { model_type: "siglip_vision_model", dtype: "float16", vision_use_head: false },
  });
  expect(saved).toContain('"scale_factor": 4,');
});

test("a processor saved by transformers 4 is told how the run split its pictures", () => {
  const files = {
    "preprocessor_config.json": jsonBytes({ do_image_splitting: true, resample: 1 }),
    "processor_config.json": jsonBytes({ image_seq_len: 64 }),
  };
  const edited = splittingFiles({ files, tokenizer: { processor: { splitting: {} } } }, false);
  expect(Object.values(edited).map((bytes) => JSON.parse(text(bytes)))).toEqual([
    { do_image_splitting: false, resample: 1 },
    { image_seq_len: 64 },
  ]);
});
