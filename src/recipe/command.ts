import { differingKeys } from "../runs/origin.ts";
import type { Task } from "../tasks/descriptions.ts";
import { parseRecipe, type Recipe, valueAsText } from "./recipe.ts";

export interface Job {
  model: string;
  data: readonly string[];
  /** How the data is read, as flags and their values. */
  dataFlags?: readonly string[];
  adapters?: string;
  recipe: Recipe;
  /** The task that the command would choose by the data's shape. */
  suggested?: Task;
}

/** The `chorale train` command that does the same, for a POSIX shell. */
export function trainCommandOf(job: Job): string {
  const { model, data, dataFlags = [], adapters, recipe, suggested = "sft" } = job;
  const usual = {
    ...parseRecipe({ task: recipe.task }),
    task: recipe.task === "sft" ? suggested : "sft",
  } as const;
  // A file's name must not be read as a flag.
  const path = (name: string): string => (name.startsWith("-") ? `./${name}` : name);
  const words = [
    ...["chorale", "train", "--model", path(model), "--data", ...data.map(path), ...dataFlags],
    ...(adapters ? ["--adapters", path(adapters)] : []),
    ...differingKeys([usual, recipe]).flatMap((key) => [`--${key}`, valueAsText(recipe[key])]),
    ...["--out", "run"],
  ];
  return words.map(quoted).join(" ");
}

export function quoted(word: string): string {
  return /^[\w./,:=+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
