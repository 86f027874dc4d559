/** Reads a model's processor from the files that transformers saves it in. */
import { ChoraleError } from "../../errors.ts";
import { type Folder, parseAs } from "../../formats/folder.ts";
import { readOptionalJson } from "../../formats/optional-json.ts";
import type { MediaProcessor } from "../processor.ts";
import { readIdefics3 } from "./idefics3.ts";
import { readLlava } from "./llava.ts";
import { QWEN2_AUDIO_TEMPLATE, readQwen2Audio } from "./qwen2-audio.ts";
import type { SavedSettings } from "./settings.ts";

const PROCESSOR = "processor_config.json";
const PREPROCESSOR = "preprocessor_config.json";
/** A folder has one of them, or both. */
export const PROCESSOR_FILES: readonly string[] = [PROCESSOR, PREPROCESSOR];

/** transformers 5 keeps under one of these what earlier versions kept in a file of its own. */
const NESTED_KEYS = ["image_processor", "feature_extractor", "audio_processor"];

const READERS: ReadonlyMap<string, (saved: SavedSettings) => MediaProcessor> = new Map([
  ["idefics3", readIdefics3],
  ["smolvlm", readIdefics3],
  ["llava", readLlava],
  ["qwen2_audio", readQwen2Audio],
]);

export function hasProcessor(modelType: string): boolean {
  return READERS.has(modelType);
}

/** The chat template that a processor has when its folder gives it none. */
export function defaultTemplate(modelType: string): string | undefined {
  return modelType === "qwen2_audio" ? QWEN2_AUDIO_TEMPLATE : undefined;
}

/** `config` is the whole config.json. A model that reads only text has no processor. */
export async function readProcessor(
  folder: Folder,
  config: { readonly model_type: string },
): Promise<MediaProcessor | undefined> {
  const read = READERS.get(config.model_type);
  if (!read) return undefined;
  const processor = await readOptionalJson(folder, PROCESSOR);
  const key = NESTED_KEYS.find((each) => processor[each]);
  const preprocessor = key ? processor[key] : await readOptionalJson(folder, PREPROCESSOR);
  if (Object.keys(preprocessor as object).length === 0) {
    throw new ChoraleError(
      `${folder.name} has no ${PREPROCESSOR}, which says how to prepare its input. Save the model's processor into the same folder.`,
    );
  }
  const source = key ? `${key} in ${PROCESSOR}` : PREPROCESSOR;
  return read({
    model: (schema) => parseAs(schema, config, `config.json of ${folder.name}`),
    processor: (schema) => parseAs(schema, processor, `${PROCESSOR} of ${folder.name}`),
    preprocessor: (schema) => parseAs(schema, preprocessor, `${source} of ${folder.name}`),
  });
}
