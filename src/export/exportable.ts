/** A run folder, with all that an export says about it. */
import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { type Folder, readJson } from "../formats/folder.ts";
import { PEFT_CONFIG_FILE } from "../formats/peft.ts";
import { METRICS_FILE, RUN_FILE, readRun, type StoredRun } from "../runs/run-folder.ts";
import { type MetricsLine, parseMetrics } from "../train/metrics.ts";

const factsSchema = z.object({
  model: z.string().optional(),
  model_revision: z.string().nullish(),
  data: z.string().optional(),
  data_origin: z.object({ places: z.array(z.string()), flags: z.looseObject({}) }).optional(),
  examples: z.object({ training: z.int(), held_out: z.int() }).optional(),
  step: z.int().optional(),
  total_steps: z.int().optional(),
});

/** From run.json, which an adapter from elsewhere does not have. */
export type RunFacts = z.output<typeof factsSchema>;

export interface Exportable extends StoredRun {
  facts: RunFacts;
  metrics: MetricsLine[];
  folder: Folder;
  /** Where each hypothesis's PEFT files are in the folder. */
  prefixes: string[];
}

export async function readExportable(folder: Folder): Promise<Exportable> {
  const run = await readRun(folder);
  const numbered = await folder.open(`lora0/${PEFT_CONFIG_FILE}`);
  const prefixes = run.hypotheses.map((_, k) => (numbered ? `lora${k}/` : ""));
  const facts = (await folder.open(RUN_FILE)) ? await readJson(folder, RUN_FILE, factsSchema) : {};
  const named = z.object({ base_model_name_or_path: z.string().nullish() });
  const config = await readJson(folder, prefixes[0] + PEFT_CONFIG_FILE, named);
  facts.model ??= config.base_model_name_or_path || undefined;
  const file = await folder.open(METRICS_FILE);
  const metrics = parseMetrics(await file?.read(0, file.size));
  return { ...run, facts, metrics, folder, prefixes };
}

export function chooseHypotheses({ hypotheses }: StoredRun, wanted?: number): number[] {
  const all = [...hypotheses.keys()];
  if (wanted === undefined) return all;
  if (all.includes(wanted)) return [wanted];
  throw new ChoraleError(`There is no hypothesis ${wanted}. Choose from: ${all.join(", ")}.`);
}
