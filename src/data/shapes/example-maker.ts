/** Applies a layout to each row. */

import { RowError, textsOf } from "../example.ts";
import { holdsMedia } from "../media/cell.ts";
import type { Fields } from "../read/source.ts";
import type { ReadMedia } from "./attachments.ts";
import { defined, recognise } from "./columns.ts";
import { type Converted, Converter } from "./convert.ts";
import { recogniseAny } from "./dialects/columns.ts";
import type { Layout, Rules } from "./layout-choice.ts";
import {
  hasMediaRole,
  type Mapping,
  MEDIA_KEYS,
  shapeOf,
  templatesInUse,
  templatesOf,
} from "./mapping.ts";
import { USUAL_COLUMNS } from "./media-columns.ts";
import type { Remarks } from "./remarks.ts";
import { parseCondition, rowFilter } from "./row-filter.ts";
import { withRoundedNumbers } from "./spellings.ts";
import { findPath, namesIn, placeholder } from "./template.ts";
import { unusedFinder } from "./unused-columns.ts";
import { isBlank, quoted } from "./values.ts";

export type ExampleMaker = (fields: Fields, remarks?: Remarks) => Converted | RowError;

const MOST_READERS = 256;

async function notStored(): Promise<never> {
  throw new Error("Only a dataset's own examples can read their files.");
}

export function exampleMaker(layout: Layout, read: ReadMedia = notStored): ExampleMaker {
  const readers = new Map<string, ExampleMaker>();
  // Most rows have the columns of the row before, and comparing is cheaper than making a key.
  let last: { columns: string[]; reader: ExampleMaker } | undefined;
  function readerFor(fields: Fields): ExampleMaker {
    const columns = Object.keys(fields);
    const isAsBefore = (column: string, at: number): boolean =>
      column === last?.columns[at] && fields[column] !== null;
    if (last?.columns.length === columns.length && columns.every(isAsBefore)) return last.reader;
    // Parquet and pandas write null for each column that only other rows have.
    const held = columns.filter((column) => fields[column] !== null);
    const key = `${columns.length}\n${held.join("\n")}`;
    let reader = readers.get(key);
    if (!reader) {
      if (readers.size === MOST_READERS) readers.clear();
      reader = readerOfAnyRow(layout, mappingFor(layout, held), columns, read);
      readers.set(key, reader);
    }
    if (held.length === columns.length) last = { columns, reader };
    return reader;
  }

  const make: ExampleMaker = (fields, remarks) => {
    if (Object.values(fields).every(isBlank)) return new RowError("it has no values", "empty");
    const made = readerFor(fields)(fields, remarks);
    remarks?.endRow(made instanceof RowError ? undefined : made.examples[0]);
    return made;
  };
  if (!layout.rules) return make;
  return (fields, remarks) => withRoundedNumbers(fields, (own) => make(own, remarks));
}

/** The first rows may have had no file in a column where later ones do. */
function readerOfAnyRow(
  layout: Layout,
  mapping: Mapping,
  columns: string[],
  read: ReadMedia,
): ExampleMaker {
  const usual = rowReader(layout, mapping, columns, read);
  const late = MEDIA_KEYS.flatMap((key) => {
    const column = USUAL_COLUMNS[key].find((name) => columns.includes(name));
    return column ? [{ key, column }] : [];
  });
  if (late.length === 0 || MEDIA_KEYS.some((key) => mapping[key] !== undefined)) return usual;
  const roles = Object.fromEntries(late.map(({ key, column }) => [key, placeholder(column)]));
  const withFiles = rowReader(layout, { ...mapping, ...roles }, columns, read);
  return (fields, remarks) =>
    (late.some(({ column }) => holdsMedia(fields[column])) ? withFiles : usual)(fields, remarks);
}

function rowReader(
  layout: Layout,
  mapping: Mapping,
  columns: string[],
  read: ReadMedia,
): ExampleMaker {
  const { where = [] } = layout;
  const converter = new Converter(mapping, columns, layout, read);
  const unmetBy = rowFilter(where, columns);
  const used = templatesInUse(mapping).flatMap(namesIn);
  const tested = where.map((condition) => parseCondition(condition).column);
  const nameUnused = unusedFinder([...used, ...tested], columns);
  return (fields, remarks) => {
    const unmet = where.length > 0 && unmetBy(fields);
    if (unmet)
      return new RowError(`it does not meet ${quoted(unmet)}`, "filtered", "Change the filter");
    try {
      const made = converter.convert(fields, remarks);
      if (remarks) nameUnused(fields, remarks);
      if (!made.examples.some((example) => textsOf(example).some(isDamaged))) return made;
      return new RowError("it holds bytes that are not valid text; save the file as UTF-8");
    } catch (error) {
      if (error instanceof RowError) return error;
      throw error;
    }
  };
}

function isDamaged(text: string): boolean {
  return !text.isWellFormed();
}

export function recogniser(rules?: Rules): (columns: readonly string[]) => Mapping | undefined {
  return rules === 1 ? recognise : recogniseAny;
}

function mappingFor({ mapping, origin, rules }: Layout, columns: string[]): Mapping {
  const own = origin === "chosen" ? undefined : recogniser(rules)(columns);
  if (!own) return mapping;
  const namesOf = (each: Mapping): string[] =>
    templatesOf(each).flatMap(([, template]) => namesIn(template));
  const needed = namesOf(mapping);
  const present = needed.filter((name) => findPath(name, columns));
  if (hasMediaRole(mapping)) {
    const { image, audio } = mapping;
    const isOther = present.length < needed.length && !isBare(own) && !own.label;
    return isOther ? defined({ ...own, image, audio }) : mapping;
  }
  const saysNoMore = rules !== 1 && namesOf(own).every((name) => needed.includes(name));
  if ((origin === "guessed" || saysNoMore) && present.length === needed.length) return mapping;
  // A row that has lost its label or answer is not thereby a plain text, or a prompt alone.
  if (isBare(own) && !isBare(mapping) && present.length > 0) return mapping;
  const { desirable = "" } = mapping;
  const isMarked = namesIn(desirable).some((name) => present.includes(name)) && !own.label;
  return isMarked ? { ...own, desirable } : own;
}

export function isBare(mapping: Mapping): boolean {
  return shapeOf(mapping) === "text" || shapeOf(mapping) === "prompts";
}
