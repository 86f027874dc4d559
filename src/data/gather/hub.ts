/** A dataset on the Hub, by its id or by the address of one of its pages. */

import { ChoraleError } from "../../errors.ts";
import { type FolderFile, requireFile } from "../../formats/folder.ts";
import { NoRevisionError } from "../../models/hub/client.ts";
import { type HubOptions, isHubId, openHubFolder } from "../../models/hub.ts";
import type { DataFolder } from "../read/source.ts";
import { type HowToChoose, type SplitChoice, usualSplit, usualSubset } from "./choose-split.ts";
import {
  type Gathered,
  gatherSplit,
  hasRivalSplits,
  openAll,
  pickData,
  subsetsInReadme,
} from "./folder.ts";
import { isTable, visibleFiles } from "./pick-files.ts";
import { convertedSubsets, type Subset, subsetsByName } from "./subsets.ts";

export interface HubContents {
  id: string;
  subsets: { name: string; splits: string[]; usualSplit?: string }[];
  usualSubset?: string;
}

interface Address {
  id: string;
  /** What follows the id: a subset and a split, or a path. */
  within: string[];
  page?: "viewer" | "files" | "parquet";
}

interface Repository {
  folder: DataFolder;
  subsets: Subset[];
  /** Its README or its branch says what the subsets are. */
  isDeclared?: boolean;
  notes?: string[];
}

const PARQUET_BRANCH = "refs/convert/parquet";

export async function gatherFromHub(
  text: string,
  options: HubOptions & SplitChoice,
): Promise<Gathered> {
  const address = parseAddress(text);
  const { id, within, page } = address;
  const { folder, subsets, isDeclared, notes = [] } = await openRepository(address, options);
  const howToChoose: HowToChoose = (choice) =>
    [id, subsets.length > 1 || !choice.split ? choice.subset : "", choice.split]
      .filter(Boolean)
      .join("/");
  const path = within.join("/");
  const inside = folder.paths.filter((each) => !path || `${each}/`.startsWith(`${path}/`));
  const name = [id, ...within].join("/");
  const named = choiceIn(within, subsets);
  const isPath =
    path !== "" &&
    inside.length > 0 &&
    (page === "files" || !named || (!isDeclared && !named.split));
  const own = isPath ? subsetsByName(visibleFiles(inside).filter(isTable)) : subsets;
  const inId = isPath ? {} : (named ?? guessAt(within, subsets));
  const choice = { subset: options.subset ?? inId.subset, split: options.split ?? inId.split };

  if (inside[0] === path) return { name, notes, files: await openAll(folder, inside) };
  const hasChoice = choice.subset !== undefined || choice.split !== undefined;
  if (hasChoice || (isDeclared && !isPath) || own.length > 1 || hasRivalSplits(own[0])) {
    const gathered = await gatherSplit(folder, own, choice, howToChoose);
    return { name, files: gathered.files, notes: [...notes, ...gathered.notes] };
  }
  const picked = await pickData(folder, name, inside);
  const files = [...(await openAll(folder, picked.paths)), ...picked.listings];
  return { name, notes: picked.notes, files };
}

/** What there is to choose from. */
export async function hubContents(text: string, options: HubOptions): Promise<HubContents> {
  const address = parseAddress(text);
  const { subsets } = await openRepository(address, options);
  return {
    id: address.id,
    subsets: subsets.map((subset) => ({
      name: subset.name,
      splits: [...subset.splits.keys()],
      usualSplit: usualSplit(subset),
    })),
    usualSubset: choiceIn(address.within, subsets)?.subset ?? usualSubset(subsets)?.name,
  };
}

function parseAddress(text: string): Address {
  const [owner = "", name = "", ...rest] = text
    .trim()
    .replace(/^(https?:\/\/[^/]+|hf:\/)\/(datasets\/)?|\/*([?#].*)?$/g, "")
    .replace(
      /@(~parquet|refs(%2F|\/)convert(%2F|\/)parquet)|\/(tree|blob|resolve)\/refs(%2F|\/)convert(%2F|\/)parquet/i,
      "/tree/~parquet",
    )
    .split("/");
  const id = name ? `${owner}/${name}` : owner;
  if (!isHubId(id))
    throw new ChoraleError(`"${text}" is not a Hub dataset id. One looks like openai/gsm8k.`);
  const isLink = /^https?:/.test(text.trim());
  const within = isLink ? rest.map(unescaped) : rest;
  if (isLink && within[0] === "viewer") return { id, within: within.slice(1), page: "viewer" };
  if (!/^(tree|blob|resolve)\/(main|~parquet)$/.test(within.slice(0, 2).join("/")))
    return { id, within };
  return { id, within: within.slice(2), page: within[1] === "main" ? "files" : "parquet" };
}

function unescaped(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** "subset", "subset/split", or a split of the usual subset. */
function choiceIn(within: string[], subsets: Subset[]): SplitChoice | undefined {
  const has = (subset?: Subset, split = ""): boolean =>
    split.split("+").every((each) => subset?.splits.has(each));
  const named = (parts: string[]): Subset | undefined =>
    subsets.find(({ name }) => name === parts.join("/"));
  if (within.length === 0) return {};
  if (named(within)) return { subset: within.join("/") };
  const [lead, split] = [within.slice(0, -1), within.at(-1)];
  if (has(named(lead), split)) return { subset: lead.join("/"), split };
  return lead.length === 0 && has(usualSubset(subsets), split) ? { split } : undefined;
}

/** What was probably meant by names that are not there, so that the error lists the right ones. */
function guessAt([first, ...rest]: string[], subsets: Subset[]): SplitChoice {
  if (rest.length > 0) return { subset: first, split: rest.join("/") };
  return subsets.length > 1 ? { subset: first } : { split: first };
}

/** A repository serves one reader at a time, and a table is read together with the pictures that it names. */
function oneAtATime(): (file: FolderFile) => FolderFile {
  let last: Promise<unknown> = Promise.resolve();
  return (file) => ({
    name: file.name,
    size: file.size,
    discard: async () => file.discard?.(),
    read(start, end) {
      const bytes = last.then(() => file.read(start, end));
      last = bytes.catch(() => {});
      return bytes;
    },
  });
}

/** The Hub converts datasets to Parquet on a branch, which serves where the main files cannot. */
async function openRepository(
  { id, within, page }: Address,
  options: HubOptions,
): Promise<Repository> {
  async function open(branch?: string): Promise<DataFolder> {
    const hub = await openHubFolder(id, { ...options, type: "dataset", branch });
    const inTurn = oneAtATime();
    return {
      name: id,
      paths: hub.paths ?? [],
      open: async (path) => inTurn(await requireFile(hub, path)),
    };
  }
  async function converted(): Promise<Repository | undefined> {
    const folder = await open(PARQUET_BRANCH).catch((error) => {
      if (!(error instanceof NoRevisionError)) throw error;
    });
    const subsets = convertedSubsets(folder?.paths ?? []);
    const notes = [`${id} was read from the Hub's Parquet copy.`];
    return folder && subsets.length > 0 ? { folder, subsets, isDeclared: true, notes } : undefined;
  }
  const noCopy = (why: string): ChoraleError =>
    new ChoraleError(
      `${id} ${why}the Hub has no Parquet copy of it. Load it with the datasets library, and save it with to_parquet.`,
    );
  if (page === "parquet")
    return (await converted()) ?? Promise.reject(noCopy("cannot be read there, since "));

  const folder = await open();
  const tables = visibleFiles(folder.paths).filter(isTable);
  const declared = await subsetsInReadme(folder);
  const main = { folder, subsets: declared ?? subsetsByName(tables), isDeclared: !!declared };
  const isScriptOnly =
    !declared && tables.length === 0 && folder.paths.some((path) => /^[^/]+\.py$/.test(path));
  const isInViewerOnly = page === "viewer" && (!declared || !choiceIn(within, main.subsets));
  const copy = isScriptOnly || isInViewerOnly ? await converted() : undefined;
  if (
    copy ||
    !isScriptOnly ||
    visibleFiles(folder.paths).some((path) => /\.(txt|md|zip)$/.test(path))
  )
    return copy ?? main;
  throw noCopy("is made by a Python script, which Chorale never runs, and ");
}
