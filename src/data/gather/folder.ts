/** A dataset's files, out of a folder on disk, in a drop, in a zip or on the Hub. */

import { ChoraleError } from "../../errors.ts";
import { kindOfName } from "../../media/file-types.ts";
import { splitNamed } from "../file-splits.ts";
import { groupBy } from "../group-by.ts";
import type { ByteFile, DataFile, DataFolder } from "../read/source.ts";
import { headOf } from "../read/streams.ts";
import { chooseSplit, type HowToChoose, type SplitChoice } from "./choose-split.ts";
import { findCaptions, mediaFolderOf } from "./media-folder.ts";
import { isTable, pickFiles, trainingFirst } from "./pick-files.ts";
import { declaredSubsets, type Subset, subsetsByName } from "./subsets.ts";

export interface Gathered {
  name: string;
  files: DataFile[];
  notes: string[];
}

const MOST_INDEX_BYTES = 2 ** 23;
const INDEX_PAGE = /^index(\.[\w-]+)?\.x?html?$/i;

const withFlags: HowToChoose = ({ subset, split }) =>
  `${split ? `--split ${split}` : `--subset ${subset}`} on the command line, or give only its files`;

/** With no README and no splits of unusual names, all the data files are read. */
export async function gatherFolder(
  folder: DataFolder,
  choice: SplitChoice = {},
): Promise<Gathered> {
  const declared = await subsetsInReadme(folder);
  // A copy may have only some of the files that its README lists.
  const isWhole = declared?.every(({ splits }) =>
    [...splits.values()].every(({ length }) => length > 0),
  );
  if (declared && (isWhole || choice.subset))
    return gatherSplit(folder, declared, choice, withFlags);
  const { paths, notes, listings } = await pickData(folder, folder.name, folder.paths);
  if (paths.length === 0) return { name: folder.name, notes, files: chosen(listings, choice) };
  const subsets = subsetsByName(paths.filter(isTable));
  const isAsked = choice.subset !== undefined || choice.split !== undefined;
  if (!isAsked && !(subsets.length === 1 && hasRivalSplits(subsets[0]))) {
    return {
      name: folder.name,
      notes,
      files: [...(await openAll(folder, await inReadingOrder(folder, paths))), ...listings],
    };
  }
  const gathered = await gatherSplit(folder, subsets, choice, withFlags);
  return {
    ...gathered,
    files: [...gathered.files, ...listings],
    notes: [...notes, ...gathered.notes],
  };
}

/** The files to read among `paths`, or the listings that stand for them. */
export async function pickData(
  folder: DataFolder,
  name: string,
  paths: readonly string[],
): Promise<{ paths: string[]; listings: DataFile[]; notes: string[] }> {
  const captions = await findCaptions(folder, paths);
  if (!captions) return { ...pickFiles(name, paths), listings: [] };
  const { tables, ...rest } = captions;
  return { ...rest, paths: trainingFirst(tables) };
}

function chosen(listings: DataFile[], { subset, split }: SplitChoice): DataFile[] {
  if (subset === undefined && split === undefined) return listings;
  const wanted = split?.split("+").map((name) => splitNamed(name)) ?? [];
  const own = listings.filter((each) => wanted.includes(each.split ?? "train"));
  if (subset === undefined && own.length === wanted.length)
    return split === "train" ? listings : own.map((each) => ({ ...each, split: "train" }));
  const names = listings.map((each) => each.split ?? "train").join(", ");
  throw new ChoraleError(
    `The folder has no subsets, and its splits are ${names}. Name one of these.`,
  );
}

/** Such as "train" beside "unsupervised", or "train_sft" beside "train_prefs". */
export function hasRivalSplits({ splits }: Subset): boolean {
  const roles = [...splits.keys()].map((name) => splitNamed(name));
  return roles.includes("train") && roles.filter((role) => !role || role === "train").length > 1;
}

export async function subsetsInReadme(folder: DataFolder): Promise<Subset[] | undefined> {
  if (!folder.paths.includes("README.md")) return undefined;
  return declaredSubsets(folder.name, await textOf(await folder.open("README.md")), folder.paths);
}

export async function gatherSplit(
  folder: DataFolder,
  subsets: readonly Subset[],
  choice: SplitChoice,
  howToChoose: HowToChoose,
): Promise<Gathered> {
  const { files, notes } = chooseSplit(folder.name, subsets, choice, howToChoose);
  if (files.length === 0)
    throw new ChoraleError(`${folder.name} has no data files there. Choose another subset.`);
  const opened: DataFile[] = [];
  for (const [split, own] of groupBy(files, (file) => file.split)) {
    const all = own.map(({ path }) => path);
    // A split such as "train/**" has the pictures among its files.
    const picked = all.some(kindOfName) ? await pickData(folder, folder.name, all) : undefined;
    notes.push(...(picked?.notes ?? []));
    const tables = await openAll(folder, picked?.paths ?? all);
    for (const file of [...tables, ...(picked?.listings ?? [])])
      opened.push(Object.assign(file, { split }));
  }
  return { name: folder.name, notes, files: opened };
}

export function openAll(folder: DataFolder, paths: readonly string[]): Promise<DataFile[]> {
  const open = async (path: string): Promise<DataFile> =>
    Object.assign(await folder.open(path), { home: { folder: mediaFolderOf(folder), path } });
  return Promise.all(paths.map(open));
}

/** A manual's pages come as its index page first links to them. */
async function inReadingOrder(folder: DataFolder, paths: string[]): Promise<string[]> {
  const index = paths.find((path) => INDEX_PAGE.test(path));
  if (index === undefined) return paths;
  const html = await textOf(await folder.open(index));
  const lists = html.match(/<(li|dt)\b[^>]*>\s*(<[^a][^>]*>\s*){0,3}<a\s[^>]*>/gi)?.join() ?? "";
  // Links in lists come first, since a menu above the contents may point at any page.
  const linked = [...(lists + html).matchAll(/<a\s[^>]*?href=["'](?:\.\/)?([^"'#?]+)/gi)].map(
    ([, path]) => path,
  );
  const known = new Set(paths);
  return [...new Set([index, ...linked.filter((path) => known.has(path)), ...paths])];
}

async function textOf(file: ByteFile): Promise<string> {
  return new TextDecoder().decode(await headOf(file, MOST_INDEX_BYTES));
}
