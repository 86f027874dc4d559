/** A run folder: what `chorale train` writes and what the studio's zip holds. This reads one. */

import { z } from "zod";
import { readingSchema } from "../data/reading.ts";
import type { PromptStyle } from "../decode/prompt.ts";
import { ChoraleError } from "../errors.ts";
import { changedTensors } from "../formats/base-changes.ts";
import { type Folder, parseAs, readJson } from "../formats/folder.ts";
import {
  type AdapterWeights,
  type LoraSettings,
  loraScale,
  PEFT_CONFIG_FILE,
  type PeftAdapter,
  readPeftAdapter,
} from "../formats/peft.ts";
import { MODEL_WEIGHTS_FILE, readTrainedModel } from "../formats/trained-model.ts";
import { DEFAULT_RECIPE } from "../recipe/recipe.ts";
import { migrate } from "../storage/migrations.ts";
import type { StartingAdapters } from "../train/fit-recipe.ts";
import { type Origin, originSchema } from "./origin.ts";

export const METRICS_FILE = "metrics.jsonl";
export const RECIPE_FILE = "recipe.json";
export const RUN_FILE = "run.json";
export const CARD_FILE = "README.md";
export const REFERENCE_FOLDER = "reference";
/** In place of `lora0`, for a run that trained every weight. */
export const MODEL_FOLDER = "model";
export const CHECKPOINTS_FOLDER = "checkpoints";
export const CHECKPOINT_FILE = "checkpoint.json";

export type RunFiles = Record<string, Uint8Array>;

export function weightsFolder(
  { changes }: Pick<AdapterWeights, "changes">,
  hypothesis: number,
): string {
  return changes?.full ? MODEL_FOLDER : `lora${hypothesis}`;
}

const factsSchema = z.object({
  model: z.string().optional(),
  /** The base model's commit on the Hub. */
  model_revision: z.string().nullish(),
  /** Its commit, or a hash of its files. */
  model_identity: z.string().optional(),
  /** Its absolute path, if the CLI read it from disk. */
  model_place: z.string().optional(),
  /** What the base model reads besides text. */
  model_reads: z.enum(["image", "audio"]).optional(),
  /** The base is an LFM3 whose config has a partial RoPE that transformers would drop, and the run kept it. */
  partial_rope: z.boolean().optional(),
  data: z.string().optional(),
  /** What the CLI was given. */
  data_origin: z.object({ places: z.array(z.string()), flags: z.looseObject({}) }).optional(),
  /** A hash of the examples, in their order. */
  data_identity: z.string().optional(),
  data_reading: readingSchema.optional(),
  examples: z.object({ training: z.int(), held_out: z.int() }).optional(),
  step: z.int().nonnegative().optional(),
  total_steps: z.int().optional(),
});
const runSchema = factsSchema.extend({
  prompt_style: z
    .object({
      plain: z.boolean(),
      system: z.string().optional(),
      media: z.enum(["image", "audio"]).optional(),
      instruction: z.string().optional(),
    })
    .optional(),
  hypothesis_names: z.array(z.string()).optional(),
});

/** From run.json. An adapter from elsewhere has none, and names at most its model. */
export type RunFacts = z.output<typeof factsSchema>;

export interface StoredRun extends StartingAdapters {
  /** The keys of its recipe.json, if it has one. */
  recipe: Record<string, unknown>;
  facts: RunFacts;
  /** The adapter that the run started from, if its task is held to that. */
  reference?: AdapterWeights;
  style?: PromptStyle;
  /** What the user calls each hypothesis. */
  names?: string[];
}

/** Reads a run folder, or a single PEFT adapter as a run with one hypothesis. */
export async function readRun(folder: Folder): Promise<StoredRun> {
  const { facts, recipe, ...rest } = await describeRunFolder(folder);
  const adapters = await readAdapters(folder);
  const { settings, base } = adapters[0];
  const hypotheses = adapters.map(({ weights }) => weights);
  const hasReference = await folder.open(`${REFERENCE_FOLDER}/${PEFT_CONFIG_FILE}`);
  const reference = hasReference
    ? await readPeftAdapter(folder, `${REFERENCE_FOLDER}/`)
    : await readModel(folder, REFERENCE_FOLDER);
  return {
    ...rest,
    recipe: hypotheses[0].classifier ? { task: "classification", ...recipe } : recipe,
    facts: { model: base.name, model_revision: base.revision, ...facts },
    settings,
    hypotheses,
    reference: reference?.weights,
  };
}

/** All that the folder says beside its adapters. */
export async function describeRunFolder(
  folder: Folder,
): Promise<Pick<StoredRun, "recipe" | "facts" | "style" | "names">> {
  const fieldsOf = async (path: string) =>
    (await folder.open(path)) && readJson(folder, path, z.record(z.string(), z.unknown()));
  const [stored, given] = [await fieldsOf(RUN_FILE), await fieldsOf(RECIPE_FILE)];
  const { recipe = {}, ...current } = stored
    ? migrate("run", { ...stored, recipe: given })
    : { recipe: given };
  const { prompt_style, hypothesis_names, ...facts } = parseAs(
    runSchema,
    current,
    `${RUN_FILE} of ${folder.name}`,
  );
  if (stored && !(facts.data_identity && facts.model_identity)) {
    const origin = await originInCheckpoint(folder, facts.step);
    facts.data_identity ??= origin?.data;
    facts.model_identity ??= origin?.model;
  }
  return {
    recipe: recipe as StoredRun["recipe"],
    facts,
    style: prompt_style,
    names: hypothesis_names,
  };
}

const withOriginSchema = z.object({ resumable: z.object({ origin: originSchema }) });

/** Older versions have the identities only there. The folder may be a run's, or a checkpoint's own. */
async function originInCheckpoint(folder: Folder, step?: number): Promise<Origin | undefined> {
  for (const path of [CHECKPOINT_FILE, `${CHECKPOINTS_FOLDER}/${step}/${CHECKPOINT_FILE}`]) {
    const record = await readJson(folder, path, withOriginSchema).catch(() => undefined);
    if (record) return record.resumable.origin;
  }
  return undefined;
}

/** A fully fine-tuned model, as an adapter that changes every weight. It has no use for a rank. */
async function readModel(folder: Folder, name: string): Promise<PeftAdapter | undefined> {
  if (!(await folder.open(RUN_FILE)) || !(await folder.open(`${name}/${MODEL_WEIGHTS_FILE}`)))
    return undefined;
  const settings = {
    r: DEFAULT_RECIPE.r,
    lora_alpha: DEFAULT_RECIPE.lora_alpha,
    use_rslora: false,
  };
  return { settings, weights: await readTrainedModel(folder, `${name}/`), base: {} };
}

function haveSameChanges(
  { changes: ours }: AdapterWeights,
  { changes: theirs }: AdapterWeights,
): boolean {
  const [a, b] = [ours, theirs].map((changes) => (changes ? changedTensors(changes) : []));
  return (
    a.length === b.length &&
    a.every(
      ({ name, values }, at) =>
        name === b[at].name && values.every((value, i) => value === b[at].values[i]),
    )
  );
}

async function readAdapters(folder: Folder): Promise<PeftAdapter[]> {
  const model = await readModel(folder, MODEL_FOLDER);
  if (model) return [model];
  const adapters: PeftAdapter[] = [];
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
  if (!adapters.slice(1).every(({ weights }) => haveSameChanges(weights, adapters[0].weights))) {
    throw new ChoraleError(
      `The adapters in ${folder.name} differ in modules_to_save or trained tokens, which hypotheses share. Give one of their folders at a time.`,
    );
  }
  return adapters;
}
