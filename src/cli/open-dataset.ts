import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join, resolve, sep } from "node:path";
import type { Dataset } from "../data/dataset.ts";
import { describeMapping } from "../data/describe.ts";
import { describeProblem } from "../data/entry.ts";
import { noticesOf } from "../data/findings.ts";
import type { SplitChoice } from "../data/gather/choose-split.ts";
import { type Gathered, gatherFolder } from "../data/gather/folder.ts";
import { gatherFromHub } from "../data/gather/hub.ts";
import { UnknownEncodingError } from "../data/read/encoding.ts";
import type { MediaFolder } from "../data/read/source.ts";
import type { Layout } from "../data/shapes/layout-choice.ts";
import { ChoraleError } from "../errors.ts";
import type { FolderFile } from "../formats/folder.ts";
import { describeColumns } from "../service/describe-columns.ts";
import { firstRows, importTestData, readByColumns, settleColumns } from "../service/run-columns.ts";
import { Cache } from "../storage/cache.ts";
import type { Storage } from "../storage/storage.ts";
import { nodeCodecs } from "./codecs.ts";
import { type DataFlags, importOptionsOf } from "./data-flags.ts";
import { diskFile } from "./disk.ts";
import { fileStorage } from "./file-storage.ts";
import { foldersAround, openerWithin } from "./media-on-disk.ts";
import { note, progressReporter, warn } from "./report.ts";

const MAPPING_HELP =
  "To choose the columns, give --prompt and --completion, or another flag under Data in --help; " +
  'to keep only some rows, give --where, as in --where "score>=4".';

const COLUMNS_REMEDY =
  "Name its columns with --prompt and --completion, or --text and --label, or another flag under Data in --help.";

/**
 * The rows go to a temporary folder that lasts as long as the process. Data to measure a run on is
 * read as the run was `trained`, unless the flags name other columns.
 */
export async function openDataset(
  places: readonly string[],
  flags: DataFlags,
  trained?: Layout,
): Promise<Dataset> {
  const folder = mkdtempSync(join(tmpdir(), "chorale-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  const storage = fileStorage(folder);
  const names = places.map((place) => basename(resolve(place)));
  const distinct = new Set(names).size === names.length;
  const found: Gathered[] = [];
  const choice = { subset: flags.subset, split: flags.split };
  const shared = { storage, choice, prefixed: places.length > 1, folderAround: foldersAround() };
  for (const [index, place] of places.entries()) {
    found.push(await gather(place, distinct ? names[index] : place, shared));
  }
  const imported = await importTestData(
    storage,
    found.flatMap(({ files }) => files),
    {
      ...importOptionsOf(flags),
      codecs: nodeCodecs,
      name: found.length === 1 ? found[0].name : undefined,
      notes: found.flatMap(({ notes }) => notes),
      onProgress: progressReporter("Reading"),
    },
    trained,
  ).catch((error) => {
    if (error instanceof UnknownEncodingError) error.message += " The flag is --encoding.";
    throw error;
  });
  const { mapping, ...options } = importOptionsOf(flags);
  const dataset = trained ? await asTestData(imported, trained, mapping) : imported;
  for (const message of warningsOf(dataset, !!trained)) warn(message);
  const { bookkeeping } = noticesOf(dataset.manifest);
  if (bookkeeping) note(bookkeeping);
  return dataset.with({
    origin: { places: [...places], flags: { ...mapping, ...options, ...choice } },
  });
}

async function asTestData(dataset: Dataset, trained: Layout, given = {}): Promise<Dataset> {
  const { layout } = dataset.manifest;
  const choice = Object.keys(given).length > 0 ? { mapping: layout.mapping } : undefined;
  const columns = settleColumns(await firstRows(dataset), layout, trained, choice);
  const read = await readByColumns(dataset, columns, COLUMNS_REMEDY);
  if (columns.mismatch) warn(columns.mismatch);
  note(`Columns: ${describeColumns(columns)}.`);
  if (trained.where && !layout.where)
    note(
      `The run's filter, ${trained.where.join(" and ")}, applies here only if you give --where.`,
    );
  return read;
}

/** What all the places of one dataset share. */
interface Gathering {
  /** Each file's name starts with that of its folder. */
  prefixed: boolean;
  storage: Storage;
  choice: SplitChoice;
  folderAround(file: string): MediaFolder;
}

async function gather(
  place: string,
  name: string,
  { prefixed, storage, choice, folderAround }: Gathering,
): Promise<Gathered> {
  const facts = await stat(place).catch(() => undefined);
  if (facts?.isDirectory()) {
    const listed = await readdir(place, { recursive: true, withFileTypes: true });
    const all = listed
      .filter((entry) => !entry.isDirectory())
      .map((entry) =>
        resolve(entry.parentPath, entry.name)
          .slice(resolve(place).length + 1)
          .replaceAll(sep, "/"),
      );
    const open = (path: string): Promise<FolderFile> =>
      existingFile(join(place, path), prefixed ? `${name}/${path}` : path);
    return gatherFolder({ name, paths: all, open, openWithin: openerWithin(place) }, choice);
  }
  if (facts && (choice.subset ?? choice.split) !== undefined) {
    throw new ChoraleError(
      `${place} is one file, and has no subsets or splits to choose. Give its folder.`,
    );
  }
  if (facts || !looksLikeHubId(place)) {
    const home = { folder: folderAround(place), path: basename(place) };
    return { name, notes: [], files: [{ ...(await existingFile(place, name)), home }] };
  }
  note(`There is no file at ${place}, so it is taken as a dataset on the Hub.`);
  const { HF_ENDPOINT: endpoint, HF_TOKEN: token } = process.env;
  return gatherFromHub(place, {
    ...choice,
    endpoint,
    token,
    cache: new Cache(storage, warn),
    onWait: note,
  });
}

export async function existingFile(path: string, name: string): Promise<FolderFile> {
  const file = await diskFile(path, name);
  if (file) return file;
  throw new ChoraleError(
    `There is no file at ${path}. Check the path; a dataset on the Hub is named owner/name.`,
  );
}

/** A mistyped path must not turn into a request to the Hub. */
function looksLikeHubId(place: string): boolean {
  if (/^(https?|hf):\/\/([^/]+\/)?datasets\//.test(place)) return true;
  const [owner, name = ""] = place.split("/");
  const isFileName =
    /\.(jsonl?|ndjson|csv|tsv|parquet|arrow|xlsx|txt|md|pdf|docx|html?|gz|zst|zip)$/i.test(name);
  return /^\w[\w.-]*$/.test(owner) && name !== "" && !isFileName && !existsSync(owner);
}

function warningsOf({ manifest }: Dataset, areColumnsNamed: boolean): string[] {
  const { notes, problems, counts, layout, rowCount, dropDuplicates } = manifest;
  const leftOut = counts.broken + counts.empty + counts.unlearnable;
  const { mappable, setAside } = noticesOf(manifest);
  return [
    ...notes,
    ...mappable.map((message) => `${message} ${MAPPING_HELP}`),
    ...setAside,
    layout.origin === "guessed" &&
      !areColumnsNamed &&
      `The columns were guessed: ${describeMapping(layout.mapping)}. To choose others, give ` +
        "--prompt and --completion, or --text.",
    ...problems.map(describeProblem),
    leftOut > 0 && `Lines left out: ${leftOut}. Rows that can be used: ${rowCount}.`,
    counts.duplicate > 0 &&
      (dropDuplicates
        ? `Duplicates left out: ${counts.duplicate}.`
        : `Duplicates: ${counts.duplicate}. They are kept; --drop_duplicates leaves them out.`),
    counts.repeatedTurns > 0 &&
      `Chats in which someone speaks twice running: ${counts.repeatedTurns}. --join_turns joins such turns.`,
  ].filter((message) => typeof message === "string");
}
