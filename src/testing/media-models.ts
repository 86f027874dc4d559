/** The tiny random models that read pictures or sounds, as transformers saved them. */
import { nodeCodecs } from "../cli/codecs.ts";
import { describeModel } from "../models/model.ts";
import { readVector } from "./vectors.ts";

export const MEDIA_CASES = ["idefics3", "smolvlm", "llava-clip", "llava-siglip", "qwen2_audio"];

/** With its tokenizer, which has a token for each byte, and its processor. */
export async function mediaModelFolder(name: string, more = {}) {
  return (await readVector(`media-${name}`)).folder("none/", more);
}

export async function tinyMediaBase(name: string, cache?, codecs = nodeCodecs) {
  return describeModel(await mediaModelFolder(name), cache, codecs);
}
