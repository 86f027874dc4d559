/** The rows that the lab measures a run on, and the columns that it reads them by. */

import { Dataset } from "../../data/dataset.ts";
import { allNotices } from "../../data/findings.ts";
import type { Fields } from "../../data/read/source.ts";
import type { Layout, LayoutChoice } from "../../data/shapes/layout-choice.ts";
import { ChoraleError } from "../../errors.ts";
import type { Report } from "../../evaluate/report.ts";
import type { Rows } from "../../evaluate/row-losses.ts";
import type { StoredRun } from "../../runs/run-folder.ts";
import {
  type Columns,
  firstRows,
  readByColumns,
  settleColumns,
  trainedLayoutOf,
} from "../../service/run-columns.ts";
import { heldOutRows } from "../../service/run-data.ts";
import type { Storage } from "../../storage/storage.ts";
import { datasetFor } from "../../tasks/descriptions.ts";

export interface DataChoice {
  datasetId: string;
  /** Only the rows that the adapters were not trained on. */
  heldOut: boolean;
  /** The user's own, in place of the run's. */
  columns?: LayoutChoice;
  /** The dataset's `revision` and `rowCount` as the page knows them, if the result depends on those. */
  known?: [number, number];
}

const COLUMNS_REMEDY = "Choose its columns above.";

/** A run of version 1 does not say, but its dataset does while it gives the same examples. */
export async function layoutOf(storage: Storage, run?: StoredRun): Promise<Layout | undefined> {
  const { data_reading, data_identity } = run?.facts ?? {};
  const stored = data_identity && !data_reading ? await Dataset.list(storage, () => {}) : [];
  const own = stored.find(({ identity }) => identity === data_identity);
  return own?.manifest.layout ?? trainedLayoutOf(run?.facts);
}

export async function columnsOf(
  dataset: Dataset,
  { heldOut, columns }: DataChoice,
  run?: StoredRun,
): Promise<Columns & { sample: Fields[] }> {
  const [sample, trained] = [await firstRows(dataset), await layoutOf(dataset.storage, run)];
  if (heldOut && trained) return { sample, layout: trained, by: "run" };
  return { sample, ...settleColumns(sample, dataset.manifest.layout, trained, columns) };
}

export async function rowsOf(
  storage: Storage,
  data: DataChoice,
  run: StoredRun | undefined,
  onWarning: (message: string) => void,
): Promise<Rows & { source: Pick<NonNullable<Report["source"]>, "data" | "mapping"> }> {
  const dataset = await Dataset.open(storage, data.datasetId);
  const { name, revision, rowCount } = dataset.manifest;
  if (data.known && data.known.join() !== [revision, rowCount].join())
    throw new ChoraleError(`${name} was changed in another tab. Check its columns, and try again.`);
  const columns = await columnsOf(dataset, data, run);
  const { mapping } = columns.layout;
  if (data.heldOut) {
    const held = await heldOutRows(run, dataset, onWarning);
    const source = { data: `${name}, held out`, mapping };
    return { count: held.count, rows: () => held.rows(), source };
  }
  const read = datasetFor(await readByColumns(dataset, columns, COLUMNS_REMEDY), run?.recipe ?? {});
  allNotices(read.manifest).forEach(onWarning);
  return { count: await read.count(), rows: () => read.rows(), source: { data: name, mapping } };
}
