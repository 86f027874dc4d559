/** Picks a dataset's files out of a folder or a Hub repository. */
import { ChoraleError } from "../errors.ts";
import { type FolderFile, requireFile } from "../formats/folder.ts";
import { type HubOptions, isHubId, openHubFolder } from "../models/hub.ts";
import { splitNamed } from "./file-splits.ts";

export interface Gathered {
  name: string;
  files: FolderFile[];
  notes: string[];
}

const TABLE = /\.(jsonl?|ndjson|csv|tsv|parquet|xlsx)(\.gz)?$|(?<!\.(tar|txt|md))\.gz$/i;
const DOCUMENT = /\.(txt|text|md|markdown|mdx|rst)(\.gz)?$/i;
const HIDDEN = /(^|\/)(\.|~\$|__MACOSX\/|node_modules\/)/;
const PAPERWORK =
  /(^|\/)((readme|licen[cs]e|data_license|citation)(\.\w+)?|(dataset_(infos?|dict)|state)\.json)$/i;

/** The data files among `paths`, those for training first. Documents count if there is no table. */
export function pickFiles(
  folder: string,
  paths: readonly string[],
): { paths: string[]; notes: string[] } {
  const visible = paths.filter((path) => !HIDDEN.test(path) && !PAPERWORK.test(path));
  const tables = visible.filter((path) => TABLE.test(path));
  const picked = tables.length > 0 ? tables : visible.filter((path) => DOCUMENT.test(path));
  if (picked.length === 0) {
    throw new ChoraleError(
      `${folder} has no data files. Chorale looks for .jsonl, .json, .csv, .tsv, .parquet, .xlsx, ` +
        ".txt, .md and .gz; give any other file by itself.",
    );
  }
  const chosen = new Set(picked);
  const others = visible.filter((path) => !chosen.has(path));
  const more = others.length > 5 ? ` and ${others.length - 5} more` : "";
  // The first file settles the layout, so one that is named for training goes before a stray one.
  const order = (path: string): number =>
    ["train", undefined, "validation", "test"].indexOf(splitNamed(path));
  return {
    paths: picked.sort(
      (a, b) => order(a) - order(b) || a.localeCompare(b, "en", { numeric: true }),
    ),
    notes:
      others.length > 0
        ? [`Not read from ${folder}: ${others.slice(0, 5).join(", ")}${more}.`]
        : [],
  };
}

/** `address` is "owner/name", with a folder or file after it if only that is wanted, or a page's URL. */
export async function gatherFromHub(address: string, options: HubOptions): Promise<Gathered> {
  const name = address
    .trim()
    .replace(/^(https?:\/\/[^/]+|hf:\/)\/(datasets\/)?|\/*([?#].*)?$/g, "")
    .replace(/^([^/]+\/[^/]+)\/(tree|blob|resolve)\/main(?=\/|$)/, "$1");
  const [id, within] = [name.split("/").slice(0, 2).join("/"), name.split("/").slice(2).join("/")];
  if (!isHubId(id)) {
    throw new ChoraleError(`"${address}" is not a Hub dataset id. One looks like openai/gsm8k.`);
  }
  const folder = await openHubFolder(id, { ...options, type: "dataset" });
  const inside = (folder.paths ?? []).filter(
    (path) => !within || `${path}/`.startsWith(`${within}/`),
  );
  const { paths, notes } =
    inside[0] === within ? { paths: inside, notes: [] } : pickFiles(name, inside);
  requireOneSubset(id, paths);
  const files = await Promise.all(paths.map((path) => requireFile(folder, path)));
  return { name, files, notes };
}

/** Many repositories hold several datasets side by side, each with its own training files. */
function requireOneSubset(id: string, paths: string[]): void {
  const homes = paths
    .filter((path) => splitNamed(path) === "train")
    .map((path) =>
      path
        .split("/")
        .slice(0, -1)
        .filter((part) => part !== "train")
        .join("/"),
    );
  const subsets = [...new Set(homes)].filter(Boolean);
  if (subsets.length < 2) return;
  throw new ChoraleError(
    `${id} has ${subsets.length} subsets: ${subsets.slice(0, 20).join(", ")}. ` +
      `Name one, as in ${id}/${subsets[0]}.`,
  );
}
