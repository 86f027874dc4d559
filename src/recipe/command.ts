import { DEFAULT_RECIPE, isRecipeKey, keysToSet, type Recipe, valueAsText } from "./recipe.ts";
import type { TaskName } from "./task-names.ts";

export interface TrainCommand {
  model: string;
  data: readonly string[];
  /** How the data is read, as flags and their values. */
  dataFlags?: readonly string[];
  /** Adapters to start from, with the settings that they bring unless others are given. */
  start?: { name: string; settings: Readonly<Record<string, unknown>> };
  recipe: Recipe;
  /** The task that the command would choose by the data's shape, if that is known. */
  suggested?: TaskName;
  /** The Hub, if it is not the usual one. */
  endpoint?: string;
  out?: string;
}

/** The `chorale train` command that does the same, for a POSIX shell. */
export function trainCommandOf(command: TrainCommand): string {
  const { model, data, dataFlags = [], start, recipe, suggested, endpoint, out = "run" } = command;
  // The task is left out only if it is both the default and what the data suggests.
  const isImplied = recipe.task === suggested && suggested === DEFAULT_RECIPE.task;
  const overruled = Object.keys(start?.settings ?? {})
    .filter(isRecipeKey)
    .filter((key) => String(start?.settings[key] ?? "auto") !== valueAsText(recipe[key]));
  const keys = new Set([
    ...(isImplied ? [] : (["task"] as const)),
    ...keysToSet(recipe),
    ...overruled,
  ]);
  // A file's name must not be read as a flag.
  const path = (name: string): string =>
    name.startsWith("-") ? `./${name}` : withoutSecrets(name);
  const words = [
    ...["chorale", "train", "--model", path(model), "--data", ...data.map(path), ...dataFlags],
    ...(start ? ["--adapters", path(start.name)] : []),
    ...[...keys].flatMap((key) => [`--${key}`, valueAsText(recipe[key])]),
    ...["--out", out],
  ];
  const hub = endpoint ? [`HF_ENDPOINT=${quoted(withoutSecrets(endpoint))}`] : [];
  return [...hub, ...words.map(quoted)].join(" ");
}

/** An address may have a password before its host, or a token in its query. */
function withoutSecrets(address: string): string {
  return address.replace(/^(\w+:\/\/)(?:[^/]*@)?([^?#]*).*$/s, "$1$2");
}

export function quoted(word: string): string {
  return /^[\w./,:=+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
