/** The data that a run was trained on, and the rows that it held out. */

import { Dataset } from "../data/dataset.ts";
import { remapDataset } from "../data/import.ts";
import { type DataReading, readingOf } from "../data/reading.ts";
import {
  choiceOf,
  EARLIER_RULES,
  type Layout,
  type LayoutChoice,
} from "../data/shapes/layout-choice.ts";
import { type DatasetSplit, type Subset, splitDataset } from "../data/split.ts";
import { ChoraleError } from "../errors.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import type { RunRecord } from "../runs/record.ts";
import type { StoredRun } from "../runs/run-folder.ts";
import { overlayStorage } from "../storage/memory.ts";
import type { Storage } from "../storage/storage.ts";
import { datasetFor } from "../tasks/descriptions.ts";

interface KnownData {
  identity?: string;
  reading?: DataReading;
}

/** The stored dataset that a run was given, even if it has been deleted and added again since. */
export async function storedDatasetOf(
  storage: Storage,
  { id, identity }: RunRecord["dataset"],
): Promise<Dataset | undefined> {
  const datasets = await Dataset.list(storage, () => {});
  return (
    datasets.find((dataset) => dataset.identity === identity) ??
    datasets.find((dataset) => dataset.manifest.id === id)
  );
}

/**
 * The dataset as the run read it, whatever columns have been chosen since; what is stored does not
 * change. Nothing, if its rows are not the run's. A run that does not say how it read them, as in
 * version 1, may have had the columns that are found unasked, and had the rules of that version.
 */
export async function asTrainedOn(
  dataset: Dataset,
  { identity, reading }: KnownData,
): Promise<Dataset | undefined> {
  if (identity === undefined || dataset.identity === identity) return dataset;
  const copy = (): Dataset => new Dataset(overlayStorage(dataset.storage), dataset.manifest);
  const remapped = (choice: LayoutChoice, layout?: Layout) => (): Promise<Dataset | undefined> =>
    remapDataset(copy(), choice, layout).catch(ifRefused);
  const own = reading?.layout;
  const older = EARLIER_RULES.map((rules) => remapped({ rules }, own && { ...own, rules }));
  const asChosen = () => asEarlierRead(dataset, identity);
  for (const read of [async () => copy(), remapped({}, own), ...older, asChosen]) {
    const candidate = await read();
    for (const dropDuplicates of [!!reading?.drop_duplicates, !reading?.drop_duplicates]) {
      const found = await candidate?.with({ dropDuplicates });
      if (found?.identity === identity) return found;
    }
  }
  return undefined;
}

/** The data by the rules of an earlier version, if only those give the examples that the run began with. */
export async function asEarlierRead(
  dataset: Dataset,
  identity: string,
): Promise<Dataset | undefined> {
  if (dataset.identity === identity) return undefined;
  for (const rules of EARLIER_RULES) {
    const copy = new Dataset(overlayStorage(dataset.storage), dataset.manifest);
    const choice = { ...choiceOf(dataset.manifest.layout), rules };
    const older = await remapDataset(copy, choice).catch(ifRefused);
    if (older?.identity === identity) return older;
  }
  return undefined;
}

function ifRefused(error: unknown): undefined {
  if (error instanceof ChoraleError) return undefined;
  throw error;
}

/** As `asTrainedOn`, for a run folder. One that has no hash of its data is judged by its counts. */
export async function trainingDataOf(
  run: StoredRun,
  dataset: Dataset,
): Promise<Dataset | undefined> {
  const { data_identity: identity, data_reading: reading, examples } = run.facts;
  if (identity !== undefined || !examples) return asTrainedOn(dataset, { identity, reading });
  const { training, heldOut } = await splitFor(dataset, run);
  const agrees = examples.training === training.count && examples.held_out === heldOut.count;
  return agrees ? dataset : undefined;
}

/** Never splits other data and calls that held out. With no run, it is what the defaults hold out. */
export async function heldOutRows(
  run: StoredRun | undefined,
  dataset: Dataset,
  onWarning: (message: string) => void,
): Promise<Subset> {
  const own = run ? await trainingDataOf(run, dataset) : dataset;
  if (!own) {
    throw new ChoraleError(
      `${dataset.manifest.name} does not give the examples that these adapters were trained on, so it is not ` +
        "known which they held out. Add their data again, with the columns that it had, or choose all of the data.",
    );
  }
  if (run && run.facts.data_identity === undefined) onWarning(UNKNOWN_DATA_WARNING);
  const { heldOut } = await splitFor(own, run);
  if (heldOut.count > 0) return heldOut;
  throw new ChoraleError("This run held nothing out. Choose all of the data, or another file.");
}

export const UNKNOWN_DATA_WARNING =
  "These adapters do not record their data, so rows that count as held out may have been trained on.";

function splitFor(dataset: Dataset, run?: StoredRun): Promise<DatasetSplit> {
  const { eval_fraction, seed } = parseRecipe(run?.recipe ?? {});
  return splitDataset(datasetFor(dataset, run?.recipe ?? {}), eval_fraction, seed, run?.facts);
}

/** What a run's record keeps of its dataset. */
export function recordOfDataset({ manifest, identity }: Dataset): RunRecord["dataset"] {
  return { name: manifest.name, id: manifest.id, identity, reading: readingOf(manifest) };
}
