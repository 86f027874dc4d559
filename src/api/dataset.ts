import type { Dataset as StoredDataset } from "../data/dataset.ts";
import { allNotices } from "../data/findings.ts";
import { type ImportOptions, importDataset } from "../data/import.ts";
import { ChoraleError } from "../errors.ts";
import { blobFile } from "../formats/folder.ts";
import { browserCodecs } from "../media/browser-codecs.ts";
import { kindOfName } from "../media/file-types.ts";
import { storageForRows } from "./storage.ts";

export type DatasetOptions = Omit<ImportOptions, "notes">;

/** Its rows lie in IndexedDB until it is disposed of, or its page has closed. */
export interface Dataset {
  /** The examples that can be used. */
  readonly size: number;
  /** What was decided while reading, the fields that are not used, and the first rows that were left out. */
  readonly warnings: readonly string[];
  dispose(): Promise<void>;
}

const opened = new WeakMap<Dataset, StoredDataset>();

/**
 * Takes files in any format that the studio reads, or rows as objects. Pictures and sounds come as
 * files beside their captions, each named by its path, or in a row as a Blob or a data URL.
 */
export async function openDataset(
  source: readonly File[] | readonly object[],
  options: DatasetOptions = {},
): Promise<Dataset> {
  const files = source.every((each) => each instanceof File)
    ? (source as File[])
    : filesOfRows(source);
  if (files.length === 0) throw new ChoraleError("The dataset is empty. Give files, or rows.");
  const { storage, dispose } = await storageForRows();
  const hasMedia = files.some(({ name }) => kindOfName(name));
  // A folder that was picked has its own name at the start of each path.
  const pathOf = (file: File): string =>
    (hasMedia && file.webkitRelativePath?.replace(/^[^/]*\//, "")) || file.name;
  const given = files.map((file) => blobFile(pathOf(file), file));
  const stored = await importDataset(storage, given, { codecs: browserCodecs, ...options }).catch(
    async (error) => {
      await dispose();
      throw error;
    },
  );
  const dataset: Dataset = {
    size: stored.manifest.rowCount,
    warnings: allNotices(stored.manifest),
    dispose() {
      opened.delete(dataset);
      return dispose();
    },
  };
  opened.set(dataset, stored);
  return dataset;
}

/** Each Blob in a row becomes a file beside the rows. What it holds, its bytes will say. */
function filesOfRows(rows: readonly object[]): File[] {
  const media = new Map<Blob, File>();
  function withPaths(_: string, value: unknown): unknown {
    if (!(value instanceof Blob)) return value;
    const isNamed = value instanceof File && kindOfName(value.name);
    const name = isNamed
      ? value.name
      : value.type.startsWith("audio")
        ? "sound.wav"
        : "picture.png";
    const file = media.get(value) ?? new File([value], `files/${media.size + 1}-${name}`);
    media.set(value, file);
    return file.name;
  }
  const lines = rows.map((row) => `${JSON.stringify(row, withPaths)}\n`);
  return [new File(lines, "rows.jsonl"), ...media.values()];
}

export function rowsOf(dataset: Dataset): StoredDataset {
  const stored = opened.get(dataset);
  if (stored) return stored;
  throw new ChoraleError(
    "That is not an open dataset. Give what openDataset returned, before dispose.",
  );
}
