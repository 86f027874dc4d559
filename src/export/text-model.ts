/** A multimodal base whose encoder we do not run, as its text model: all that a merged export holds. */
import type { AdapterWeights } from "../formats/peft.ts";
import { editJson, jsonOf, textConfigFile } from "../models/config-files.ts";
import { outlineModel } from "../models/model.ts";
import { isMultimodal, textName } from "../models/multimodal.ts";
import type { Job } from "./exporter.ts";
import { BaseWeights } from "./weights.ts";

export function forTextModel(job: Job): Job {
  const { base: whole, run } = job;
  if (!isMultimodal(whole.config) || whole.reads) return job;
  const files = {
    ...whole.files,
    "config.json": textConfigFile(whole),
    "tokenizer_config.json": editJson(whole.files["tokenizer_config.json"], {
      processor_class: undefined,
    }),
  };
  const config = jsonOf<typeof whole.config>(files, "config.json");
  // The checkpoint finds a tensor by either of its names.
  const base = { ...whole, ...outlineModel(config, whole.name), config, files };
  const hypotheses = run.hypotheses.map(renamed);
  return { ...job, base, run: { ...run, hypotheses }, weights: new BaseWeights(base) };
}

function byTextName<T>(named: ReadonlyMap<string, T>): Map<string, T> {
  return new Map([...named].map(([name, value]) => [textName(name), value]));
}

function renamed(adapter: AdapterWeights): AdapterWeights {
  const { changes } = adapter;
  return Object.assign(byTextName(adapter), {
    classifier: adapter.classifier,
    changes: changes && {
      ...changes,
      whole: byTextName(changes.whole),
      rows: byTextName(changes.rows),
    },
  });
}
