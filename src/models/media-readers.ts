/** What to tell someone whose model cannot read their pictures or sounds. */
import type { MediaKind } from "../media/media-file.ts";

export const MEDIA_NOUNS: Record<MediaKind, string> = { image: "picture", audio: "sound" };

export const MEDIA_READERS: Record<MediaKind, string> = {
  image:
    "HuggingFaceTB/SmolVLM-256M-Instruct, the built-in captioner, or another SmolVLM, Idefics3 or LLaVA model",
  audio: "Qwen/Qwen2-Audio-7B-Instruct, or another Qwen2-Audio model",
};
