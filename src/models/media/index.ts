import { idefics3 } from "./idefics3.ts";
import { llava } from "./llava.ts";
import type { MediaArchitecture } from "./media-network.ts";
import { qwen2Audio } from "./qwen2-audio.ts";

/** By the `model_type` of config.json. multimodal.ts says where each has its text model. */
export const MEDIA_ARCHITECTURES: ReadonlyMap<string, MediaArchitecture> = new Map(
  Object.entries({ idefics3, smolvlm: idefics3, llava, qwen2_audio: qwen2Audio }),
);
