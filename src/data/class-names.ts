/** Parquet and Arrow files from `datasets` store a class as a number, and its names beside the table. */
import { RowError } from "./example.ts";
import { type ClassNames, type Fields, isRecord } from "./read/source.ts";
import type { ExampleMaker } from "./shapes/example-maker.ts";
import type { Layout } from "./shapes/layout-choice.ts";
import { namesIn } from "./shapes/template.ts";

const NO_LABEL = -1;

/** From the JSON under a file's "huggingface" key. */
export function classNamesIn(metadata: string | undefined): ClassNames | undefined {
  let features: unknown;
  try {
    features = JSON.parse(metadata ?? "{}")?.info?.features;
  } catch {
    return undefined;
  }
  const columns = Object.entries(isRecord(features) ? features : {}).flatMap(
    ([column, feature]) => {
      const [outer] = [feature].flat();
      const inner = isRecord(outer) && isRecord(outer.feature) ? outer.feature : outer;
      const names = isRecord(inner) && inner._type === "ClassLabel" && inner.names;
      return Array.isArray(names) ? [[column, names.map(String)]] : [];
    },
  );
  return columns.length > 0 ? Object.fromEntries(columns) : undefined;
}

/** Reads each class by its name. The stored rows keep their numbers. */
export function withClassNames(
  makeExamples: ExampleMaker,
  { mapping, rules }: Layout,
  classes?: ClassNames,
): ExampleMaker {
  if (!classes || rules === 1) return makeExamples;
  const learned = [mapping.label ?? [], mapping.completion ?? []].flat().flatMap(namesIn);
  const marks = namesIn(mapping.desirable ?? "");
  return (fields, remarks) => {
    const named: Fields = { ...fields };
    for (const [column, names] of Object.entries(classes)) {
      const id = fields[column];
      if (id === NO_LABEL && learned.includes(column)) {
        const cause = `it has no label ("${column}" is ${NO_LABEL})`;
        return new RowError(cause, "unlearnable", "Choose a split that has labels");
      }
      const nameOf = (each: unknown): unknown => (typeof each === "number" && names[each]) || each;
      if (!marks.includes(column)) named[column] = Array.isArray(id) ? id.map(nameOf) : nameOf(id);
    }
    const made = makeExamples(named, remarks);
    const classId = fields[learned[0]];
    return made instanceof RowError || typeof classId !== "number" ? made : { ...made, classId };
  };
}
