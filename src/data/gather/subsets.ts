/**
 * A dataset's subsets and splits, as the Hub and `datasets` define them: by the `configs` at the top
 * of its README, or else by the names of its files.
 */
import { z } from "zod";
import { ChoraleError, messageOf } from "../../errors.ts";
import { splitNamed } from "../file-splits.ts";
import { byName, isTable, visibleFiles } from "./pick-files.ts";

export interface Subset {
  name: string;
  isDefault?: boolean;
  /** The files of each split. */
  splits: Map<string, string[]>;
  /** On the Parquet branch, the splits of which only the start was converted. */
  partial?: string[];
}

const DEFAULT_SUBSET = "default";
const SHARD = /^(?:(.*)\/)?([\w.]+)-\d{5}-of-\d{5}[^/]*\.\w+$/;

const patterns = z.union([z.string(), z.array(z.string())]).transform((each) => [each].flat());
const name = z.union([z.string(), z.number()]).transform(String);
const configsSchema = z.array(
  z.object({
    config_name: name,
    default: z.boolean().nullish(),
    data_dir: z.string().nullish(),
    data_files: z.union([patterns, z.array(z.object({ split: name, path: patterns }))]).nullish(),
  }),
);

/** Nothing, if the README declares none. */
export async function declaredSubsets(
  folder: string,
  readme: string,
  paths: readonly string[],
): Promise<Subset[] | undefined> {
  const header = /^\s*---\r?\n(.*?)\r?\n---/s.exec(readme)?.[1];
  if (!header || !/^configs:/m.test(header)) return undefined;
  const [yaml, { default: picomatch }] = await Promise.all([
    import("yaml"),
    import("picomatch/posix"),
  ]);
  let listed: unknown;
  try {
    listed = yaml.parse(header, { logLevel: "error", uniqueKeys: false }).configs;
  } catch (error) {
    throw unreadable(folder, messageOf(error).split("\n")[0]);
  }
  // Old cards list only names here, which the Hub ignores.
  if (!Array.isArray(listed) || listed.every((each) => typeof each !== "object")) return undefined;
  const configs = configsSchema.safeParse(listed);
  if (!configs.success)
    throw unreadable(
      folder,
      `${configs.error.issues[0].path.join(".")} is not as the Hub defines it`,
    );

  const files = visibleFiles(paths).sort(byName);
  return configs.data.map(({ config_name, default: isMarked, data_dir, data_files }) => {
    const home = data_dir ? `${data_dir.replace(/^\.\/|\/+$/g, "")}/`.replace(/^\.?\/$/, "") : "";
    const inside = files.filter((path) => path.startsWith(home));
    function matching(globs: string[]): string[] {
      // Only *, ** and [] are special to the Hub.
      const own = globs.map((glob) => glob.replace(/^\.?\//, "").replace(/[(){}!+@|]/g, "\\$&"));
      const matches = picomatch(own.filter(Boolean));
      return inside.filter((path) => matches(path.slice(home.length)));
    }
    const globs = data_files?.filter((each) => typeof each === "string") ?? [];
    const named = data_files?.filter((each) => typeof each !== "string") ?? [];
    const splits =
      named.length > 0
        ? new Map(named.map(({ split, path }) => [split, matching(path)]))
        : globs.length > 0
          ? new Map([["train", matching(globs)]])
          : splitsByName(inside.some(isTable) ? inside.filter(isTable) : inside);
    return { name: config_name, isDefault: !!isMarked || config_name === DEFAULT_SUBSET, splits };
  });
}

function unreadable(folder: string, cause: string): ChoraleError {
  return new ChoraleError(
    `The configs in the README of ${folder} cannot be read (${cause}). Name one of its files or folders.`,
  );
}

/** The split that a file's name or, in a `save_to_disk` folder, its place gives it, with the folder above. */
function shardOf(path: string): { home: string; split: string } | undefined {
  const [, home = "", split] = SHARD.exec(path) ?? [];
  if (split !== "data" || !home) return split ? { home, split } : undefined;
  const cut = home.lastIndexOf("/");
  return { home: home.slice(0, Math.max(0, cut)), split: home.slice(cut + 1) };
}

function splitsByName(paths: readonly string[]): Map<string, string[]> {
  const splits = new Map<string, string[]>();
  const hasShards = paths.some(shardOf);
  for (const path of paths) {
    const split = (hasShards && shardOf(path)?.split) || (splitNamed(path) ?? "train");
    if (!splits.get(split)?.push(path)) splits.set(split, [path]);
  }
  return splits;
}

/** Each folder with training files of its own is a subset. */
export function subsetsByName(tables: readonly string[]): Subset[] {
  const homeOf = (path: string): string =>
    shardOf(path)?.home ??
    path
      .split("/")
      .slice(0, -1)
      .filter((part) => !/^(train|val|valid|validation|dev|test)$/.test(part))
      .join("/");
  const homes = [
    ...new Set(tables.filter((path) => splitNamed(path) === "train").map(homeOf)),
  ].filter(Boolean);
  if (homes.length < 2) return [{ name: DEFAULT_SUBSET, splits: splitsByName(tables) }];
  return homes.map((name) => ({
    name,
    splits: splitsByName(tables.filter((path) => homeOf(path) === name)),
  }));
}

/** The Parquet branch has each file at subset/split/0000.parquet. */
export function convertedSubsets(paths: readonly string[]): Subset[] {
  const subsets = new Map<string, Required<Subset>>();
  for (const path of paths.toSorted(byName)) {
    const [, name, partial, folder, older] =
      /^([^/]+)\/(?:(partial[-/])?([^/]+?)(?:-part\d+)?\/\d+|[^/]*?-(\w+)(?:-\d+-of-\d+)?)\.parquet$/.exec(
        path,
      ) ?? [];
    if (!name) continue;
    const subset: Required<Subset> = subsets.get(name) ?? {
      name,
      isDefault: name === DEFAULT_SUBSET,
      splits: new Map(),
      partial: [],
    };
    subsets.set(name, subset);
    const split = folder ?? older;
    if (!subset.splits.get(split)?.push(path)) subset.splits.set(split, [path]);
    if (partial) subset.partial.push(split);
  }
  return [...subsets.values()];
}
