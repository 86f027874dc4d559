/**
 * A whole run as one set of files: the run folder of its latest step, its checkpoints, the
 * studio's record, and its dataset. A run folder from the CLI or from Python is read as well.
 */

import { z } from "zod";
import { Dataset, datasetKeys } from "../data/dataset.ts";
import { ChoraleError } from "../errors.ts";
import { memoryFolder, readJson } from "../formats/folder.ts";
import { isBuiltInModel } from "../models/built-in.ts";
import { isHubModel } from "../models/source.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import {
  CHECKPOINT_FOLDERS,
  type Checkpoint,
  Checkpoints,
  DamagedCheckpointError,
} from "../runs/checkpoints.ts";
import { type KeptModel, type RunRecord, runRecordSchema } from "../runs/record.ts";
import {
  CARD_FILE,
  METRICS_FILE,
  RECIPE_FILE,
  RUN_FILE,
  type RunFiles,
  readRun,
} from "../runs/run-folder.ts";
import { RECORD_KEY, type RunStore, readRunRecord } from "../runs/run-store.ts";
import { memoryStorage } from "../storage/memory.ts";
import { type Storage, storageAt } from "../storage/storage.ts";
import { lostLinesWarning, soundMetrics } from "../train/metrics.ts";
import { progressSchema } from "../train/progress.ts";
import { asTrainedOn, storedDatasetOf } from "./run-data.ts";

/** An archive is held in memory. Past this, the dataset's own files are the better copy. */
const MOST_DATASET_BYTES = 2 ** 29;
/** The id that the dataset has in an archive. */
const PACKED = "packed";

export async function packRun(
  store: RunStore,
  datasets: Storage,
  id: string,
): Promise<{ files: RunFiles; hasDataset: boolean }> {
  const { checkpoints, dataset } = await store.summary(id);
  if (checkpoints.length === 0)
    throw new ChoraleError("This run has no checkpoint yet. Train it first.");
  const own = store.storageOf(id);
  const packed = memoryStorage(new Map(Object.entries(await newestFolder(store, id, checkpoints))));
  const keys = await Promise.all(CHECKPOINT_FOLDERS.map((folder) => own.list(folder)));
  await copy(own, packed, [...keys.flat(), RECORD_KEY]);
  const stored = await storedDatasetOf(datasets, dataset);
  const found = stored && (await asTrainedOn(stored, dataset));
  const hasDataset = !!found && (await copyDataset(found, packed, PACKED, MOST_DATASET_BYTES));
  return { files: Object.fromEntries(packed.entries), hasDataset };
}

/** Of the newest step whose weights are sound. */
function newestFolder(store: RunStore, id: string, steps: readonly number[]): Promise<RunFiles> {
  return store.folder(id, steps[steps.length - 1]).catch((error) => {
    if (!(error instanceof DamagedCheckpointError) || steps.length === 1) throw error;
    return newestFolder(store, id, steps.slice(0, -1));
  });
}

/** Checks all of it before anything is stored. Gives the new run's id. Its record says what was damaged. */
export async function unpackRun(
  store: RunStore,
  datasets: Storage,
  name: string,
  files: RunFiles,
): Promise<string> {
  const packed = memoryStorage(new Map(Object.entries(files)));
  const plain = await readPlainRun(name, files);
  const record = (await readRunRecord(packed)) ?? plain.record;
  const warnings = [...record.warnings];
  const checkpoints = await soundCheckpoints(new Checkpoints(packed), warnings);
  if (checkpoints.length === 0) checkpoints.push(plain.checkpoint);
  const { resumable, lostLines } = checkpoints[checkpoints.length - 1];
  if (lostLines) warnings.push(lostLinesWarning(lostLines));
  const identity = resumable?.origin.data ?? plain.record.dataset.identity;
  const [dataset] = await Dataset.list(packed);
  if (dataset) await dataset.rows().next();

  let known = await storedDatasetOf(datasets, { name, identity });
  if (dataset && !known) {
    const datasetId = crypto.randomUUID();
    await copyDataset(dataset, datasets, datasetId);
    known = await Dataset.open(datasets, datasetId);
  }
  const id = crypto.randomUUID();
  await store.write(id, {
    ...record,
    createdAt: Date.now(),
    // Or it would start by itself at the next visit.
    status: record.status === "finished" || record.status === "failed" ? record.status : "stopped",
    dataset: { ...record.dataset, id: known?.manifest.id, identity },
    warnings,
  });
  const target = store.checkpointsOf(id);
  for (const checkpoint of checkpoints) {
    await target.save(checkpoint, Number.POSITIVE_INFINITY);
  }
  return id;
}

/** A damaged optimizer leaves the weights, and a damaged checkpoint leaves the others. */
async function soundCheckpoints(source: Checkpoints, warnings: string[]): Promise<Checkpoint[]> {
  const sound: Checkpoint[] = [];
  for (const step of await source.steps()) {
    for (const open of [source.open, source.openWeights]) {
      try {
        sound.push(await open.call(source, step));
        break;
      } catch (error) {
        if (!(error instanceof DamagedCheckpointError)) throw error;
        if (!warnings.includes(error.message)) warnings.push(error.message);
      }
    }
  }
  return sound;
}

const WEIGHTS_FILES = /^(lora\d+|model|reference)\/\w+\.(json|jinja|safetensors)$/;

const factsSchema = z.object({
  model: z.string(),
  data: z.string().default("unknown data"),
  step: z.int().nonnegative(),
  total_steps: z.int(),
});

async function readPlainRun(
  name: string,
  files: RunFiles,
): Promise<{ record: RunRecord; checkpoint: Checkpoint }> {
  const folder = memoryFolder(name, files);
  if (!(await folder.open(RUN_FILE))) {
    throw new ChoraleError(
      `${name} has no ${RUN_FILE}, so it is not a run. To try a plain adapter, open it in the playground.`,
    );
  }
  const { recipe: given, names, facts } = await readRun(folder);
  const { model, data, step, total_steps } = await readJson(folder, RUN_FILE, factsSchema);
  const recipe = parseRecipe(given);
  const record = runRecordSchema.parse({
    name: name.replace(/\.zip$/i, ""),
    createdAt: 0,
    status: step < total_steps ? "stopped" : "finished",
    model: modelNamed(model, facts.model_revision ?? undefined),
    dataset: { name: data, identity: facts.data_identity, reading: facts.data_reading },
    asked: recipe,
    recipe,
    plan: { totalSteps: total_steps },
    names,
  });
  const own = Object.entries(files).filter(
    ([path]) => WEIGHTS_FILES.test(path) || [RUN_FILE, RECIPE_FILE, CARD_FILE].includes(path),
  );
  const progress = progressSchema.parse({ step });
  return {
    record,
    checkpoint: {
      files: Object.fromEntries(own),
      progress,
      ...soundMetrics(files[METRICS_FILE]),
    },
  };
}

function modelNamed(name: string, revision?: string): KeptModel {
  if (isBuiltInModel(name)) return { kind: "starter", name };
  const onHub = isHubModel(name) && (!!revision || name.includes("/"));
  return onHub ? { kind: "hub", name, revision } : { kind: "folder", name, paths: [] };
}

/** Gives false, and leaves nothing, if it has more than `mostBytes`. The manifest goes last. */
async function copyDataset(
  dataset: Dataset,
  target: Storage,
  id: string,
  mostBytes = Number.POSITIVE_INFINITY,
): Promise<boolean> {
  const { storage, manifest } = dataset;
  const [from, to] = [
    storageAt(storage, datasetKeys.all(manifest.id)),
    storageAt(target, datasetKeys.all(id)),
  ];
  let whole = false;
  try {
    const parts = await Promise.all(["chunks", "media"].map((part) => from.list(part)));
    const keys = [...parts.flat(), `index/${manifest.revision}`];
    if (!(await copy(from, to, keys, mostBytes))) return false;
    await new Dataset(target, { ...manifest, id }).with({});
    whole = true;
    return true;
  } finally {
    if (!whole) await Dataset.remove(target, id);
  }
}

async function copy(
  from: Storage,
  to: Storage,
  keys: readonly string[],
  mostBytes = Number.POSITIVE_INFINITY,
): Promise<boolean> {
  let total = 0;
  for (const key of keys) {
    const bytes = await from.get(key);
    total += bytes?.length ?? 0;
    if (total > mostBytes) return false;
    if (bytes) await to.set(key, bytes);
  }
  return true;
}
