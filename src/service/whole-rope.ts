/** Earlier releases turned every pair of LFM3's heads. Their runs keep the base that they learned on. */
import { ropeForTransformers } from "../models/architectures/lfm3.ts";
import { editJson, type JsonObject, jsonOf } from "../models/config-files.ts";
import { type ModelConfig, type ModelDescription, outlineModel } from "../models/model.ts";
import type { RunFacts } from "../runs/run-folder.ts";

/** Either description of a model leads to both. The studio knows a loaded model by its description. */
const forms = new WeakMap<ModelDescription, Record<"published" | "whole", ModelDescription>>();

export function withRopeAsTrained(base: ModelDescription, facts?: RunFacts): ModelDescription {
  if (!forms.has(base) && ropeForTransformers(base.config)) {
    const both = { published: base, whole: turningEveryPair(base) };
    for (const each of Object.values(both)) forms.set(each, both);
  }
  // An adapter from elsewhere has no steps on record.
  const isOlder = facts?.total_steps !== undefined && !facts.partial_rope;
  return forms.get(base)?.[isOlder ? "whole" : "published"] ?? base;
}

function turningEveryPair(base: ModelDescription): ModelDescription {
  const file = editJson(base.files["config.json"], ({ rope_parameters }) => ({
    rope_parameters: Object.fromEntries(
      Object.entries(rope_parameters as Record<string, JsonObject>).map(([type, rope]) => [
        type,
        rope.rope_type === "proportional" ? rope : { ...rope, partial_rotary_factor: undefined },
      ]),
    ),
  }));
  const files = { ...base.files, "config.json": file };
  const { rope_parameters } = jsonOf<ModelConfig>(files, "config.json");
  const config = { ...base.config, rope_parameters };
  return { ...base, ...outlineModel(config, base.name), config, files };
}
