/**
 * Which columns of test data are the prompt and the answer. A score means something only if they are
 * those that the run was trained on, so the run's mapping comes before anything found in the file.
 */

import { Dataset } from "../data/dataset.ts";
import { describeMapping } from "../data/describe.ts";
import { type ImportOptions, importDataset, remapDataset, sampleOf } from "../data/import.ts";
import type { DataFile, Fields } from "../data/read/source.ts";
import { layoutIfFits } from "../data/shapes/fitting-layout.ts";
import { settleLayout } from "../data/shapes/layout.ts";
import type { Layout, LayoutChoice } from "../data/shapes/layout-choice.ts";
import { keysRead, type Mapping, shapeOf, TEMPLATE_KEYS } from "../data/shapes/mapping.ts";
import { ChoraleError } from "../errors.ts";
import { questionOf } from "../evaluate/choices.ts";
import type { RunFacts } from "../runs/run-folder.ts";
import { overlayStorage } from "../storage/memory.ts";
import type { Watch } from "../watch.ts";

export interface Columns {
  layout: Layout;
  /** Who settled them. */
  by: "run" | "user" | "data";
  /** Why they are not the run's, if it has any. */
  mismatch?: string;
  /** They are only a guess in place of the run's, so nothing is measured on them. */
  isRefused?: boolean;
}

/** How a run read its rows, if it says. One of version 1 has only the flags that it was given. */
export function trainedLayoutOf({ data_reading, data_origin }: RunFacts = {}): Layout | undefined {
  if (data_reading) return data_reading.layout;
  const given = Object.entries(data_origin?.flags ?? {}).filter(([key]) =>
    [...TEMPLATE_KEYS, "plain"].includes(key),
  );
  return given.length > 0 ? { mapping: Object.fromEntries(given), origin: "chosen" } : undefined;
}

/** The rows that a dataset's layout was settled by. */
export async function firstRows(dataset: Dataset): Promise<Fields[]> {
  for (const chunk of dataset.manifest.chunkSizes.keys()) {
    const sample = sampleOf(await dataset.sourceRows(chunk));
    if (sample.length > 0) return sample;
  }
  return [];
}

/**
 * `own` is the layout that the data has by itself. Its filter stays, and the run's is not taken over:
 * that chose the rows to train on, perhaps by leaving out these.
 */
export function settleColumns(
  sample: readonly Fields[],
  own: Layout,
  trained?: Layout,
  choice?: LayoutChoice,
): Columns {
  const options = {
    where: own.where,
    join_turns: own.join_turns || trained?.join_turns,
    tools_as_text: own.tools_as_text || trained?.tools_as_text,
  };
  if (choice) return { layout: settleLayout(sample, { ...options, ...choice }), by: "user" };
  if (!trained) return { layout: own, by: "data" };

  // The group only splits training data, and test data need not have its column.
  const { group: _, ...mapping } = trained.mapping;
  const fitted = layoutIfFits(sample, { ...options, mapping, rules: trained.rules });
  if (fitted) {
    const isFoundAlike = own.origin === "recognised" && isSame(own.mapping, trained.mapping);
    // Under "recognised", a row with further known columns would be read by those instead.
    const origin = trained.origin === "chosen" ? "chosen" : isFoundAlike ? own.origin : "guessed";
    return { layout: { ...fitted, origin }, by: "run" };
  }
  // The flags of version 1 may name columns without braces.
  const names = describeMapping(mapping) || Object.values(mapping).flat().join(", ");
  const holdsQuestions = sample.some((fields) => questionOf(fields) !== undefined);
  return {
    layout: { ...own, ...options },
    by: "data",
    mismatch: `This data lacks columns that the run was trained on (${names}).`,
    isRefused: own.origin === "guessed" && !holdsQuestions,
  };
}

/** The dataset under those columns. What is stored does not change. */
export async function readByColumns(
  dataset: Dataset,
  { layout, mismatch, isRefused }: Columns,
  remedy: string,
  watch: Watch = {},
): Promise<Dataset> {
  if (isRefused) throw new ChoraleError(`${mismatch} ${remedy}`);
  if (isSame(layout, dataset.manifest.layout)) return dataset;
  const copy = new Dataset(overlayStorage(dataset.storage), dataset.manifest);
  return remapDataset(copy, watch, layout);
}

/**
 * As `importDataset`, but data is not refused because a guess at its columns gives no example where
 * the run's would. A part of a mapping, such as only the answer's column, amends the run's.
 */
export async function importTestData(
  storage: Dataset["storage"],
  files: readonly DataFile[],
  options: ImportOptions,
  trained?: Layout,
): Promise<Dataset> {
  const given = options.mapping ?? {};
  if (!trained || !amends(given, trained.mapping)) return importDataset(storage, files, options);
  const { group: _, ...mapping } = trained.mapping;
  const asTrained = { ...options, mapping: { ...mapping, ...given } };
  const isChosen = trained.origin === "chosen" || Object.keys(given).length > 0;
  const [first, second] = isChosen ? [asTrained, options] : [options, asTrained];
  const kept = files.map((file) => ({ ...file, discard: undefined }));
  try {
    return await importDataset(storage, kept, first).catch((error) => {
      if (!(error instanceof ChoraleError)) throw error;
      return importDataset(storage, kept, second).catch(() => Promise.reject(error));
    });
  } finally {
    for (const file of files) await file.discard?.();
  }
}

function amends(given: Mapping, trained: Mapping): boolean {
  const [shape, own] = [shapeOf(trained) ?? "answers", shapeOf(given)];
  if (own === shape || own === "chat") return false;
  return Object.keys(given).every((key) => [...keysRead(shape), "plain"].includes(key));
}

function isSame(a: object, b: object): boolean {
  const keys = [...Object.keys({ ...a, ...b }), ...TEMPLATE_KEYS, "plain"];
  return JSON.stringify(a, keys) === JSON.stringify(b, keys);
}
