/** The run folder without its checkpoints. One hypothesis lies at the top, where PEFT looks for it. */
import { jsonBytes } from "../formats/folder.ts";
import { type OutputFile, outputFiles } from "../formats/output.ts";
import { PEFT_FILES } from "../formats/peft.ts";
import { MODEL_WEIGHTS_FILE } from "../formats/trained-model.ts";
import { PROCESSOR_FILES } from "../media/processors/index.ts";
import { TOKENIZER_FILES } from "../models/tokenizer-files.ts";
import { METRICS_FILE, RECIPE_FILE, RUN_FILE, weightsFolder } from "../runs/run-folder.ts";
import { stamp } from "../storage/migrations.ts";
import { metricsText } from "../train/metrics.ts";
import type { Exportable } from "./exportable.ts";

const MODEL_FILES = [
  "config.json",
  "generation_config.json",
  MODEL_WEIGHTS_FILE,
  ...TOKENIZER_FILES,
  ...PROCESSOR_FILES,
];

/** `replacing` gives files to use in place of a hypothesis's own. */
export async function peftFiles(
  run: Exportable,
  chosen: readonly number[],
  replacing?: (run: Exportable, k: number) => Promise<Record<string, Uint8Array>>,
): Promise<OutputFile[]> {
  const files: Record<string, Uint8Array | string> = {};
  for (const k of chosen) {
    const replaced = await replacing?.(run, k);
    const isModel = run.hypotheses[k].changes?.full;
    const folder = isModel || chosen.length > 1 ? `${weightsFolder(run.hypotheses[k], k)}/` : "";
    for (const name of isModel ? MODEL_FILES : PEFT_FILES) {
      const file = await run.folder.open(run.prefixes[k] + name);
      if (file) files[folder + name] = replaced?.[name] ?? (await file.read(0, file.size));
    }
  }
  // Where things lie on this machine, and what the data's columns are, is nobody else's business.
  const { data_origin: _, data_reading: __, model_place: ___, ...facts } = run.facts;
  const hypothesis_names = run.names && chosen.map((k) => run.names?.[k] ?? "");
  files[RUN_FILE] = jsonBytes(
    stamp("run", { ...facts, prompt_style: run.style, hypothesis_names }),
  );
  if (Object.keys(run.recipe).length > 0)
    files[RECIPE_FILE] = jsonBytes({ ...run.recipe, num_hyps: chosen.length });
  // Nor are its prompts, which grpo's samples hold.
  const metrics = run.metrics.map((line) => ({ ...line, samples: undefined }));
  if (chosen.length === run.hypotheses.length) files[METRICS_FILE] = metricsText(metrics);
  return outputFiles(files);
}
