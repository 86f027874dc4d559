/**
 * A whole run as one set of files: the run folder of its latest step, its checkpoints, the
 * studio's record, and its dataset. A run folder from the CLI or from Python is read as well.
 */
import { z } from "zod";
import { Dataset, datasetKeys } from "../data/dataset.ts";
import { ChoraleError } from "../errors.ts";
import { memoryFolder, readJson } from "../formats/folder.ts";
import { isHubModel } from "../models/source.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { CHECKPOINT_FOLDERS, type Checkpoint, Checkpoints } from "../runs/checkpoints.ts";
import { type KeptModel, type RunRecord, runRecordSchema } from "../runs/record.ts";
import { METRICS_FILE, RECIPE_FILE, RUN_FILE, type RunFiles, readRun } from "../runs/run-folder.ts";
import { type Library, RECORD_KEY, readRunRecord } from "../runs/run-store.ts";
import { memoryStorage } from "../storage/memory.ts";
import { type Storage, storageAt } from "../storage/storage.ts";
import { parseMetrics } from "../train/metrics.ts";
import { progressSchema } from "../train/progress.ts";

/** An archive is held in memory. Past this, the dataset's own files are the better copy. */
const MOST_DATASET_BYTES = 2 ** 29;
/** The id that the dataset has in an archive. */
const PACKED = "packed";

/** The dataset that a run was trained on, even if it has been deleted and added again since. */
export async function datasetOfRun(
  storage: Storage,
  { id, identity }: RunRecord["dataset"],
): Promise<Dataset | undefined> {
  const datasets = await Dataset.list(storage, () => {});
  return (
    datasets.find((dataset) => dataset.identity === identity) ??
    datasets.find((dataset) => dataset.manifest.id === id)
  );
}

export async function packRun(
  library: Library,
  datasets: Storage,
  id: string,
): Promise<{ files: RunFiles; hasDataset: boolean }> {
  const { checkpoints, dataset } = await library.summary(id);
  const latest = checkpoints.at(-1);
  if (latest === undefined)
    throw new ChoraleError("This run has no checkpoint yet. Train it first.");
  const own = library.storageOf(id);
  const packed = memoryStorage(new Map(Object.entries(await library.folder(id, latest))));
  const keys = await Promise.all(CHECKPOINT_FOLDERS.map((folder) => own.list(folder)));
  await copy(own, packed, [...keys.flat(), RECORD_KEY]);
  const found = await datasetOfRun(datasets, dataset);
  const hasDataset = !!found && (await copyDataset(found, packed, PACKED, MOST_DATASET_BYTES));
  return { files: Object.fromEntries(packed.entries), hasDataset };
}

/** Checks all of it before anything is stored. Gives the new run's id. */
export async function unpackRun(
  library: Library,
  datasets: Storage,
  name: string,
  files: RunFiles,
): Promise<string> {
  const packed = memoryStorage(new Map(Object.entries(files)));
  const plain = await describeRunFolder(name, files);
  const record = (await readRunRecord(packed)) ?? plain.record;
  const source = new Checkpoints(packed);
  const checkpoints = await Promise.all((await source.steps()).map((step) => source.open(step)));
  const identity = checkpoints.at(-1)?.resumable?.origin.data;
  const [dataset] = await Dataset.list(packed);
  if (dataset) await dataset.rows().next();

  let known = await datasetOfRun(datasets, { name, identity });
  if (dataset && !known) {
    const datasetId = crypto.randomUUID();
    await copyDataset(dataset, datasets, datasetId);
    known = await Dataset.open(datasets, datasetId);
  }
  const id = crypto.randomUUID();
  await library.write(id, {
    ...record,
    createdAt: Date.now(),
    // Or it would start by itself at the next visit.
    status: record.status === "finished" || record.status === "failed" ? record.status : "stopped",
    dataset: { name: record.dataset.name, id: known?.manifest.id, identity },
  });
  const target = library.checkpointsOf(id);
  for (const checkpoint of checkpoints.length > 0 ? checkpoints : [plain.checkpoint]) {
    await target.save(checkpoint, Number.POSITIVE_INFINITY);
  }
  return id;
}

const factsSchema = z.object({
  model: z.string(),
  data: z.string().default("unknown data"),
  step: z.int().nonnegative(),
  total_steps: z.int(),
});

async function describeRunFolder(
  name: string,
  files: RunFiles,
): Promise<{ record: RunRecord; checkpoint: Checkpoint }> {
  const folder = memoryFolder(name, files);
  if (!(await folder.open(RUN_FILE))) {
    throw new ChoraleError(
      `${name} has no ${RUN_FILE}, so it is not a run. To try a plain adapter, open it in the playground.`,
    );
  }
  const { recipe: given, names, revision } = await readRun(folder);
  const { model, data, step, total_steps } = await readJson(folder, RUN_FILE, factsSchema);
  const recipe = parseRecipe(given);
  const record = runRecordSchema.parse({
    name: name.replace(/\.zip$/i, ""),
    createdAt: 0,
    status: step < total_steps ? "stopped" : "finished",
    model: modelNamed(model, revision),
    dataset: { name: data },
    asked: recipe,
    recipe,
    plan: { totalSteps: total_steps },
    names,
  });
  const own = Object.entries(files).filter(
    ([path]) =>
      /^(lora\d+|reference)\/(adapter_\w+\.\w+|config\.json)$/.test(path) ||
      [RUN_FILE, RECIPE_FILE, "README.md"].includes(path),
  );
  const progress = progressSchema.parse({ step });
  return {
    record,
    checkpoint: {
      files: Object.fromEntries(own),
      progress,
      metrics: parseMetrics(files[METRICS_FILE]),
    },
  };
}

function modelNamed(name: string, revision?: string): KeptModel {
  if (name === "starter" || name === "markov") return { kind: "starter", name };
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
    const keys = [...(await from.list("chunks")), ...(await from.list("index"))];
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
