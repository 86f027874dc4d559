/** A run folder: what `chorale train` writes and what the studio's zip holds. */

import { z } from "zod";
import { type PromptStyle, promptStyleOf } from "../decode/prompt.ts";
import { ChoraleError } from "../errors.ts";
import { modelCard } from "../export/model-card.ts";
import { classifierConfig } from "../export/model-files.ts";
import { usageOf } from "../export/usage.ts";
import {
  type Folder,
  jsonBytes,
  memoryFolder,
  parseAs,
  readJson,
  textBytes,
} from "../formats/folder.ts";
import {
  type AdapterWeights,
  LABELS_FILE,
  type LoraSettings,
  loraScale,
  PEFT_CONFIG_FILE,
  readPeftAdapter,
  writePeftAdapter,
} from "../formats/peft.ts";
import { migrate, stamp } from "../storage/migrations.ts";
import type { StartingAdapters } from "../train/fit-recipe.ts";
import type { MetricsLine } from "../train/metrics.ts";
import type { RunPlan } from "../train/plan.ts";
import { namesOf } from "../train/targets.ts";
import type { Snapshot } from "../train/trainer.ts";

export const METRICS_FILE = "metrics.jsonl";
export const RECIPE_FILE = "recipe.json";
export const RUN_FILE = "run.json";
const REFERENCE_FOLDER = "reference";

export type RunFiles = Record<string, Uint8Array>;

export function metricsText(lines: readonly MetricsLine[]): string {
  return lines.map((line) => `${JSON.stringify(line)}\n`).join("");
}

/** Refuses to hand over adapters that are broken, judging by the bytes that would be saved. */
export async function runFiles(
  plan: RunPlan,
  { step, hypotheses }: Snapshot,
  metrics: readonly MetricsLine[],
  names?: readonly string[],
): Promise<RunFiles> {
  const { recipe, base, dataset } = plan;
  const target_modules =
    recipe.target_modules === "all-linear" ? namesOf(plan.targets, base) : recipe.target_modules;
  const fan_in_fan_out = plan.targets.some(({ transposed }) => transposed);
  const facts = {
    model: base.name,
    model_revision: base.revision,
    data: dataset.manifest.name,
    examples: { training: plan.training.count, held_out: plan.heldOut.count },
    step,
    total_steps: plan.totalSteps,
  };
  const style = await promptStyleOf(plan.training.rows());
  const usage = usageOf("peft", {
    model: base.name,
    style,
    folder: "lora0",
    classifies: !!plan.classifier,
  });
  const chosen = [...hypotheses.keys()];
  const files: RunFiles = {};
  const folders = new Map(hypotheses.map((weights, k) => [`lora${k}`, weights]));
  if (plan.reference) folders.set(REFERENCE_FOLDER, plan.reference);
  for (const [folder, weights] of folders) {
    const adapter = writePeftAdapter(
      weights,
      { ...recipe, target_modules, fan_in_fan_out },
      base.name,
    );
    if (weights.classifier) adapter[LABELS_FILE] = classifierConfig(base, weights.classifier);
    await verifyAdapter(adapter, folder);
    for (const [name, bytes] of Object.entries(adapter)) files[`${folder}/${name}`] = bytes;
  }
  return {
    ...files,
    [RECIPE_FILE]: jsonBytes(recipe),
    [METRICS_FILE]: textBytes(metricsText(metrics)),
    "README.md": textBytes(
      modelCard({ format: "peft", facts, recipe, metrics, names, chosen, usage }),
    ),
    [RUN_FILE]: jsonBytes(
      stamp("run", {
        ...facts,
        data_origin: dataset.manifest.origin,
        prompt_style: style,
        hypothesis_names: names,
      }),
    ),
  };
}

/** The hypotheses whose B is still zero, and which therefore answer just as the base does. */
export function untrainedHypotheses({ hypotheses }: Pick<Snapshot, "hypotheses">): number[] {
  return [...hypotheses.keys()].filter((k) =>
    [...hypotheses[k].values()].every(({ b }) => b.every((value) => value === 0)),
  );
}

async function verifyAdapter(files: RunFiles, name: string): Promise<void> {
  const { weights } = await readPeftAdapter(memoryFolder(name, files), "");
  checkFinite(weights, name);
}

export function checkFinite(weights: AdapterWeights, name: string): void {
  const tensors = new Map(
    [...weights].map(([module, { a, b, magnitude }]) => [module, [a, b, magnitude]]),
  );
  const { classifier } = weights;
  if (classifier) tensors.set(classifier.module, [classifier.weight, classifier.bias]);
  for (const [module, own] of tensors) {
    if (own.every((values) => values?.every(Number.isFinite) ?? true)) continue;
    throw new ChoraleError(
      `${name} has values in ${module} that are not finite. Train again with a lower learning rate.`,
    );
  }
}

export interface StoredRun extends StartingAdapters {
  /** The keys of its recipe.json, if it has one. */
  recipe: Record<string, unknown>;
  /** For dpo and grpo: the adapter that the run started from. */
  reference?: AdapterWeights;
  style?: PromptStyle;
  /** What the user calls each hypothesis. */
  names?: string[];
  /** The base model's commit on the Hub. */
  revision?: string;
}

const runSchema = z.object({
  model_revision: z.string().nullish(),
  prompt_style: z.object({ plain: z.boolean(), system: z.string().optional() }).optional(),
  hypothesis_names: z.array(z.string()).optional(),
});

/** Reads a run folder, or a single PEFT adapter as a run with one hypothesis. */
export async function readRun(folder: Folder): Promise<StoredRun> {
  let facts: z.output<typeof runSchema> = {};
  if (await folder.open(RUN_FILE)) {
    const stored = await readJson(folder, RUN_FILE, z.looseObject({}));
    facts = parseAs(runSchema, migrate("run", stored), `${RUN_FILE} of ${folder.name}`);
  }
  const adapters = [];
  while (await folder.open(`lora${adapters.length}/${PEFT_CONFIG_FILE}`)) {
    adapters.push(await readPeftAdapter(folder, `lora${adapters.length}/`));
  }
  if (adapters.length === 0) {
    if (!(await folder.open(PEFT_CONFIG_FILE))) {
      throw new ChoraleError(
        `${folder.name} holds no adapters. Give a run folder (with lora0/) or a PEFT adapter.`,
      );
    }
    adapters.push(await readPeftAdapter(folder, ""));
  }
  const { settings } = adapters[0];
  const alike = ({ settings: other }: { settings: LoraSettings }): boolean =>
    other.r === settings.r &&
    loraScale(other) === loraScale(settings) &&
    other.use_dora === settings.use_dora;
  if (!adapters.every(alike)) {
    throw new ChoraleError(
      `The adapters in ${folder.name} differ in rank, scale or use_dora. Give one of their folders at a time.`,
    );
  }
  const recipe = (await folder.open(RECIPE_FILE))
    ? await readJson(folder, RECIPE_FILE, z.record(z.string(), z.unknown()))
    : {};
  const hypotheses = adapters.map(({ weights }) => weights);
  const hasReference = await folder.open(`${REFERENCE_FOLDER}/${PEFT_CONFIG_FILE}`);
  return {
    recipe: hypotheses[0].classifier ? { task: "classification", ...recipe } : recipe,
    settings,
    hypotheses,
    reference: hasReference && (await readPeftAdapter(folder, `${REFERENCE_FOLDER}/`)).weights,
    style: facts.prompt_style,
    names: facts.hypothesis_names,
    revision: facts.model_revision ?? undefined,
  };
}
