import { DEFAULT_RECIPE, keysToSet, type Recipe, valueAsText } from "./recipe.ts";
import type { TaskName } from "./task-names.ts";

export interface TrainCommand {
  model: string;
  data: readonly string[];
  /** How the data is read, as flags and their values. */
  dataFlags?: readonly string[];
  adapters?: string;
  recipe: Recipe;
  /** The task that the command would choose by the data's shape. */
  suggested?: TaskName;
}

/** The `chorale train` command that does the same, for a POSIX shell. */
export function trainCommandOf(command: TrainCommand): string {
  const {
    model,
    data,
    dataFlags = [],
    adapters,
    recipe,
    suggested = DEFAULT_RECIPE.task,
  } = command;
  // The task is left out only if it is both the default and what the data suggests.
  const isImplied = recipe.task === suggested && suggested === DEFAULT_RECIPE.task;
  const keys = [...(isImplied ? [] : (["task"] as const)), ...keysToSet(recipe)];
  // A file's name must not be read as a flag.
  const path = (name: string): string => (name.startsWith("-") ? `./${name}` : name);
  const words = [
    ...["chorale", "train", "--model", path(model), "--data", ...data.map(path), ...dataFlags],
    ...(adapters ? ["--adapters", path(adapters)] : []),
    ...keys.flatMap((key) => [`--${key}`, valueAsText(recipe[key])]),
    ...["--out", "run"],
  ];
  return words.map(quoted).join(" ");
}

export function quoted(word: string): string {
  return /^[\w./,:=+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
