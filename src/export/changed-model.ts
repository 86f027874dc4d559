/** The base as a run has changed it, which is what adapters are merged into. */
import { TIED_HEAD } from "../formats/base-changes.ts";
import { savedConfigFile } from "../models/saved-files.ts";
import { cannot, type Job } from "./exporter.ts";
import type { Format } from "./formats.ts";
import { BaseWeights } from "./weights.ts";

export function withChanges(job: Job, format: Format): Job {
  const { base, run } = job;
  const [{ changes }] = run.hypotheses;
  if (!changes || format === "accelerate") return job;
  if (format === "gguf-lora" || format === "mlx") {
    const remedy =
      format === "mlx" ? "Export it as merged, which mlx-lm loads" : "Export it as gguf";
    throw cannot(
      base,
      `this run trained more than adapters, and ${format} holds only those`,
      remedy,
    );
  }
  const { embedding, head } = base.form;
  const tables = [embedding, TIED_HEAD].map((name) => `${name}.weight`);
  const isUntied = !changes.tied && head === embedding && !run.hypotheses[0].classifier;
  if (isUntied && tables.some((name) => changes.whole.has(name) || changes.rows.has(name))) {
    throw cannot(
      base,
      "its head is tied, and this adapter trained the two apart",
      "Merge it with PEFT",
    );
  }
  const vocab_size = Math.max(
    base.vocabularySize,
    changes.whole.get(tables[0])?.shape[0] ?? 0,
    (changes.rows.get(tables[0])?.indices.at(-1) ?? 0) + 1,
  );
  const grown = {
    ...base,
    vocabularySize: vocab_size,
    config: { ...base.config, vocab_size },
    files: { ...base.files, "config.json": savedConfigFile(base, { vocab_size }) },
  };
  return { ...job, base: grown, weights: new BaseWeights(base, changes) };
}
