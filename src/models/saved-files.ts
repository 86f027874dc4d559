/** A model's small files, for a folder that holds the weights which Chorale has of it. */
import { editJson, type JsonObject } from "./config-files.ts";
import type { ModelDescription } from "./model.ts";
import type { SmallFiles } from "./weights/checkpoint.ts";

type Base = Pick<ModelDescription, "files" | "reads">;

const INNER_CONFIGS = ["text_config", "vision_config", "audio_config"];

/** `edit` is written as for a text model, whose settings here lie in several configs. */
export function savedConfigFile({ files, reads }: Base, edit: JsonObject): Uint8Array {
  if (!reads) return editJson(files["config.json"], edit);
  const { vocab_size, ...outer } = edit;
  const types = "dtype" in edit && { dtype: edit.dtype, torch_dtype: undefined };
  return editJson(files["config.json"], (whole) => {
    const inner = INNER_CONFIGS.filter((key) => whole[key]).map((key) => {
      const own = whole[key] as JsonObject;
      const size = key === "text_config" && vocab_size !== undefined && { vocab_size };
      // LLaVA never runs SigLIP's pooling head, so we do not have its weights.
      const head = own.model_type === "siglip_vision_model" && { vision_use_head: false };
      return [key, { ...own, ...types, ...size, ...head }];
    });
    return { ...outer, ...Object.fromEntries(inner) };
  });
}

/** The processor's files that must change for it to split pictures as a run did. */
export function splittingFiles(
  { files, tokenizer }: Pick<ModelDescription, "files" | "tokenizer">,
  do_image_splitting: unknown,
): SmallFiles {
  if (!tokenizer.processor?.splitting || typeof do_image_splitting !== "boolean") return {};
  const edits: Record<string, (own: JsonObject) => JsonObject> = {
    "preprocessor_config.json": () => ({ do_image_splitting }),
    "processor_config.json": ({ image_processor: own }) =>
      own ? { image_processor: { ...own, do_image_splitting } } : {},
  };
  const present = Object.entries(edits).filter(([path]) => files[path]);
  return Object.fromEntries(present.map(([path, edit]) => [path, editJson(files[path], edit)]));
}
