import type { DatasetManifest } from "../../data/dataset.ts";
import { type DataReading, readingOf } from "../../data/reading.ts";

/** Whether a dataset has the columns and filters that a run read it with, if the run says. */
export function isReadAs(dataset: DatasetManifest, reading?: DataReading): boolean {
  return !reading || textOf(readingOf(dataset)) === textOf(reading);
}

function textOf({ layout, drop_duplicates }: DataReading): string {
  const { mapping, where = [], join_turns, tools_as_text, rules } = layout;
  const columns = Object.entries(mapping)
    .filter(([, value]) => value)
    .sort();
  return JSON.stringify([columns, where, !!join_turns, !!tools_as_text, rules, drop_duplicates]);
}
