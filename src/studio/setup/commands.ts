/** The commands that train what the studio would. */
import type { DatasetManifest } from "../../data/dataset.ts";
import { type DataReading, readingOf } from "../../data/reading.ts";
import { templatesOf } from "../../data/shapes/mapping.ts";
import { type TrainCommand, trainCommandOf } from "../../recipe/command.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import type { KeptModel } from "../../runs/record.ts";
import { suggestTask } from "../../tasks/descriptions.ts";
import { isReadAs } from "../data/as-read.ts";
import { PASTED } from "../stores/dataset.ts";

export interface Job {
  /** Several are a sweep. */
  recipes: Recipe[];
  model?: KeptModel;
  /** Only its name, if it has been deleted. */
  dataset: DatasetManifest | { name: string };
  /** How a run read it, which may not be how it is read now. */
  reading?: DataReading;
  start?: TrainCommand["start"];
  endpoint: string;
}

/** This ending, like none, leaves the format to be told by the content. */
export const fileNameOf = (given: string): string => (given === PASTED ? "pasted.txt" : given);

/** A browser tells a file's name, and never its path. */
const isOnHub = (given: string): boolean => given.includes("/");

/** `needs` are the files and folders that the commands expect where they are run. */
export function commandsOf({ recipes, model, dataset, reading, start, endpoint }: Job): {
  text: string;
  needs: string[];
} {
  const stored = "given" in dataset ? dataset : undefined;
  const data = (stored?.given ?? [dataset.name]).map(fileNameOf);
  const read = reading ?? (stored && readingOf(stored));
  const shared = {
    model: model?.name ?? "MODEL",
    data,
    dataFlags: [
      ...(read ? flagsOfReading(read) : []),
      ...flagsOfOptions(stored?.readOptions ?? {}),
    ],
    suggested: stored && isReadAs(stored, reading) ? suggestTask(stored) : undefined,
    start,
    endpoint: model?.kind === "hub" || data.some(isOnHub) ? endpoint.trim() : undefined,
  };
  const commands = recipes.map((recipe, at) =>
    trainCommandOf({ ...shared, recipe, out: recipes.length > 1 ? `run-${at + 1}` : undefined }),
  );
  const needs = [
    ...(model?.kind === "folder" ? [model.name] : []),
    ...data.filter((each) => !isOnHub(each)),
    ...(start ? [start.name] : []),
  ];
  return { text: commands.join("\n"), needs };
}

function flagsOfReading({ layout, drop_duplicates }: DataReading): string[] {
  const { origin, mapping, where = [], rules: _, ...options } = layout;
  const own = origin === "chosen" ? mapping : {};
  const switches = { ...options, plain: own.plain, drop_duplicates };
  return [
    ...templatesOf(own).flatMap(([key, template]) => [
      `--${key}`,
      template.replaceAll("\n", "\\n"),
    ]),
    ...where.flatMap((condition) => ["--where", condition]),
    ...Object.entries(switches).flatMap(([key, on]) => (on ? `--${key}` : [])),
  ];
}

function flagsOfOptions(options: DatasetManifest["readOptions"]): string[] {
  return Object.entries(options).flatMap(([key, value]) =>
    value === undefined || value === "" ? [] : [`--${key}`, String(value)],
  );
}
