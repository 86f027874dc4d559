/** Which of a folder's files are data, going by their names. */

import { ChoraleError } from "../../errors.ts";
import { kindOfName } from "../../media/file-types.ts";
import { splitNamed } from "../file-splits.ts";

const TABLE =
  /\.(jsonl?|ndjson|csv|tsv|parquet|arrow|xlsx)(\.(gz|zst))?$|(?<!\.(tar|txt|md|pdf|html?))\.(gz|zst)$/i;
const DOCUMENT = /\.(txt|text|md|markdown|mdx|rst|pdf|docx|x?html?)(\.(gz|zst))?$/i;
const ARCHIVE = /\.zip$/i;
const HIDDEN = /(^|\/)(\.|~\$|__MACOSX\/|node_modules\/)/;
const PAPERWORK =
  /(^|\/)((readme|licen[cs]e|data_license|citation)(\.\w+)?|(dataset_(infos?|dict)|state)\.json)$/i;
/** `datasets` leaves these beside the rows, after a `map` or a `filter`. */
const CACHE = /(^|\/)cache-\w+\.arrow$/;
/** An account's export has its chats here, among files about the account. */
const EXPORTED_CHATS = /^conversations(-\d+)?\.json$/;

const COLLATOR = new Intl.Collator("en", { numeric: true });

export function visibleFiles(paths: readonly string[]): string[] {
  return paths.filter((path) => !HIDDEN.test(path) && !PAPERWORK.test(path));
}

export function isTable(path: string): boolean {
  return TABLE.test(path) && !CACHE.test(path);
}

export function isDocument(path: string): boolean {
  return DOCUMENT.test(path);
}

export function isArchive(path: string): boolean {
  return ARCHIVE.test(path);
}

/** The data files among `paths`, those for training first: the tables, or else documents, or else zips. */
export function pickFiles(
  folder: string,
  paths: readonly string[],
): { paths: string[]; notes: string[] } {
  const visible = visibleFiles(paths);
  const isExport = visible.some((path) => /^(users?\.json|chat\.html)$/.test(path));
  const picked = [
    visible.filter((path) => isExport && EXPORTED_CHATS.test(path)),
    visible.filter(isTable),
    visible.filter((path) => DOCUMENT.test(path)),
    visible.filter((path) => ARCHIVE.test(path)),
  ].find(({ length }) => length > 0);
  if (!picked) {
    throw new ChoraleError(
      `${folder} has no data files. Chorale looks for .jsonl, .json, .csv, .tsv, .parquet, .arrow, ` +
        ".xlsx, .txt, .md, .pdf, .docx, .html, .gz, .zst and .zip, and for pictures and sounds; " +
        "give any other file by itself.",
    );
  }
  const chosen = new Set(picked);
  // Rows may yet name the pictures and sounds, so the import tells of those.
  const others = visible.filter((path) => !chosen.has(path) && !kindOfName(path));
  return {
    paths: trainingFirst(picked),
    notes: others.length > 0 ? [`Not read from ${folder}: ${someOf(others, 5)}.`] : [],
  };
}

/** The first file settles the layout, so one that is named for training goes before a stray one. */
export function trainingFirst(paths: readonly string[]): string[] {
  const order = (path: string): number =>
    ["train", undefined, "validation", "test"].indexOf(splitNamed(path, DOCUMENT.test(path)));
  return paths.toSorted((a, b) => order(a) - order(b) || byName(a, b));
}

export function byName(a: string, b: string): number {
  return COLLATOR.compare(a, b);
}

export function someOf(names: readonly string[], most = 20): string {
  return (
    names.slice(0, most).join(", ") +
    (names.length > most ? ` and ${names.length - most} more` : "")
  );
}
