/** How a dataset's rows become examples: settled once from its first rows, then applied to each. */
import { closest } from "fastest-levenshtein";
import { ChoraleError } from "../../errors.ts";
import { type Example, RowError, textsOf } from "../example.ts";
import type { Fields } from "../read/source.ts";
import { recognise } from "./columns.ts";
import { type ChatOptions, Converter } from "./convert.ts";
import { guessMapping } from "./guess.ts";
import { type Mapping, shapeOf, templatesOf } from "./mapping.ts";
import { findColumn, findPath, namesIn, placeholder } from "./template.ts";
import { isBlank, quoted } from "./values.ts";

export interface Layout extends ChatOptions {
  mapping: Mapping;
  /** Unless the user chose the mapping, a row of another known shape is taken as that. */
  origin: "recognised" | "guessed" | "chosen";
}

/** What the user asks for. A mapping that is not whole amends the one that is found. */
export interface LayoutChoice extends ChatOptions {
  mapping?: Mapping;
}

/** Rows that a layout is settled by. */
export const SAMPLE_ROWS = 200;
const MOST_CONVERTERS = 256;

function columnsOf(sample: readonly Fields[]): string[] {
  return [...new Set(sample.flatMap((fields) => Object.keys(fields)))];
}

export function settleLayout(sample: readonly Fields[], choice: LayoutChoice = {}): Layout {
  const { mapping: given = {}, join_turns, tools_as_text } = choice;
  const options = { join_turns, tools_as_text };
  if (Object.keys(given).length === 0) return { ...findLayout(sample), ...options };
  const columns = columnsOf(sample);
  const asked = withPlaceholders(given, columns);
  // A prompt alone keeps the answers that were found, unless their list is given as empty.
  const isWhole = shapeOf(asked) && (shapeOf(asked) !== "prompts" || asked.completion);
  const mapping = isWhole ? asked : amended(findLayout(sample).mapping, asked);
  requireColumns(mapping, columns);
  return { mapping, origin: "chosen", ...options };
}

function findLayout(sample: readonly Fields[]): Layout {
  const usableUnder = (layout: Layout): boolean => {
    const convert = exampleMaker(layout);
    return sample.some((fields) => !(convert(fields) instanceof RowError));
  };
  const shapes = sample.map((fields) => recognise(Object.keys(fields))).filter((each) => !!each);
  const answered = shapes.filter((each) => shapeOf(each) !== "prompts");
  const usual = mostCommon(answered.length > 0 ? answered : shapes);
  const known: Layout | undefined = usual && { mapping: usual, origin: "recognised" };
  if (known && shapes.length >= sample.length / 2 && usableUnder(known)) return known;
  const guess = guessMapping(sample);
  // Falling back on bare text would hide that the answers are missing or broken.
  if (known && (!guess || isBare(guess))) return known;
  return {
    mapping: guess ?? { text: placeholder(columnsOf(sample)[0] ?? "text") },
    origin: "guessed",
  };
}

function mostCommon(mappings: Mapping[]): Mapping | undefined {
  const keys = mappings.map((mapping) => JSON.stringify(mapping));
  const counts = keys.map((key) => keys.filter((other) => other === key).length);
  return mappings[counts.indexOf(Math.max(...counts))];
}

/** A column's bare name stands for its placeholder. */
function withPlaceholders(mapping: Mapping, columns: string[]): Mapping {
  const result = { ...mapping };
  const spell = (template: string, isFreeText = false): string => {
    if (template.includes("{")) return template;
    return isFreeText && findColumn(template, columns) === undefined
      ? template
      : placeholder(template);
  };
  for (const [key, template] of templatesOf(mapping)) {
    if (key !== "completion" && template) result[key] = spell(template, key === "system");
  }
  if (mapping.completion) result.completion = mapping.completion.map((each) => spell(each));
  return result;
}

function amended(found: Mapping, asked: Mapping): Mapping {
  const input = found.prompt ?? found.text;
  const output = found.completion ?? (found.label ? [found.label] : undefined);
  let mapping: Mapping = { ...found, ...asked };
  if (asked.label) mapping = { text: input, ...asked };
  else if (!found.chosen && (asked.prompt || asked.completion || (found.label && asked.system))) {
    const { text: _, label: __, ...rest } = found;
    mapping = { ...rest, prompt: input, completion: output, ...asked };
  }
  const shape = shapeOf(mapping);
  const ignored =
    shape === "text" || shape === "label" ? asked.system : shape === "chat" && asked.prompt;
  if (shape && !ignored) return mapping;
  throw new ChoraleError(
    "The mapping lacks a part. Give prompt and completion, chosen and rejected, text and label, " +
      "messages, or text.",
  );
}

function requireColumns(mapping: Mapping, columns: string[]): void {
  for (const name of templatesOf(mapping).flatMap(([, template]) => namesIn(template))) {
    if (findPath(name, columns)) continue;
    throw new ChoraleError(
      `There is no column ${quoted(name)}. Did you mean ${quoted(closest(name, columns) ?? "")}? ` +
        `The columns are ${columns.slice(0, 30).map(quoted).join(", ")}.`,
    );
  }
}

export type ExampleMaker = (fields: Fields) => Example[] | RowError;

export function exampleMaker(layout: Layout): ExampleMaker {
  const converters = new Map<string, Converter>();
  // Most rows have the columns of the row before, and comparing is cheaper than making a key.
  let last: { columns: string[]; converter: Converter } | undefined;
  function converterFor(fields: Fields): Converter {
    const columns = Object.keys(fields);
    const isAsBefore = (column: string, at: number): boolean =>
      column === last?.columns[at] && fields[column] !== null;
    if (last?.columns.length === columns.length && columns.every(isAsBefore)) return last.converter;
    // Parquet and pandas write null for each column that only other rows have.
    const held = columns.filter((column) => fields[column] !== null);
    const key = `${columns.length}\n${held.join("\n")}`;
    let converter = converters.get(key);
    if (!converter) {
      if (converters.size === MOST_CONVERTERS) converters.clear();
      converter = new Converter(mappingFor(layout, held), columns, layout);
      converters.set(key, converter);
    }
    if (held.length === columns.length) last = { columns, converter };
    return converter;
  }

  return (fields) => {
    if (Object.values(fields).every(isBlank)) return new RowError("it has no values", "empty");
    try {
      const examples = converterFor(fields).convert(fields);
      if (!examples.some((example) => textsOf(example).some(isDamaged))) return examples;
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

function mappingFor({ mapping, origin }: Layout, columns: string[]): Mapping {
  const own = origin === "chosen" ? undefined : recognise(columns);
  if (!own) return mapping;
  const needed = templatesOf(mapping).flatMap(([, template]) => namesIn(template));
  const present = needed.filter((name) => findPath(name, columns));
  if (origin === "guessed" && present.length === needed.length) return mapping;
  // A row that has lost its label or answer is not thereby a plain text, or a prompt alone.
  return isBare(own) && !isBare(mapping) && present.length > 0 ? mapping : own;
}

function isBare(mapping: Mapping): boolean {
  return shapeOf(mapping) === "text" || shapeOf(mapping) === "prompts";
}
