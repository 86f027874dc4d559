/** Settles how a dataset's rows become examples, once, by its first rows. */

import { closest } from "fastest-levenshtein";
import { ChoraleError } from "../../errors.ts";
import { RowError } from "../example.ts";
import type { Fields } from "../read/source.ts";
import { columnsOf, defined } from "./columns.ts";
import { byValues, withExtras } from "./dialects/columns.ts";
import { exampleMaker, isBare, recogniser } from "./example-maker.ts";
import { guessMapping } from "./guess.ts";
import type { Layout, LayoutChoice, Rules } from "./layout-choice.ts";
import { hasMediaRole, type Mapping, MEDIA_KEYS, shapeOf, templatesOf } from "./mapping.ts";
import { mediaLayout, mediaRoles } from "./media-columns.ts";
import { parseCondition } from "./row-filter.ts";
import { withRoundedNumbers } from "./spellings.ts";
import { findColumn, findPath, namesIn, placeholder } from "./template.ts";
import { quoted } from "./values.ts";

/** Rows that a layout is settled by. */
export const SAMPLE_ROWS = 200;

export function settleLayout(sample: readonly Fields[], choice: LayoutChoice = {}): Layout {
  const settle = (rows: readonly Fields[]): Layout => layoutFor(rows, choice);
  return choice.rules ? withRoundedNumbers(sample, settle) : settle(sample);
}

function layoutFor(sample: readonly Fields[], choice: LayoutChoice): Layout {
  const { mapping: given = {}, join_turns, tools_as_text, rules } = choice;
  const where = choice.where?.length ? choice.where : undefined;
  const options = { join_turns, tools_as_text, where, rules };
  const columns = columnsOf(sample);
  requireColumns(where?.map((condition) => parseCondition(condition).column) ?? [], columns);
  const hasOwnRoles = MEDIA_KEYS.some((key) => given[key] !== undefined);
  const foundRoles = rules === 1 || hasOwnRoles || given.text ? {} : mediaRoles(sample);
  if (Object.keys(given).length === 0)
    return { ...findLayout(sample, foundRoles, rules), ...options };
  const asked = withPlaceholders({ ...foundRoles, ...given }, columns);
  // A prompt alone keeps the answers that were found, unless their list is given as empty.
  const isWhole = shapeOf(asked) && (shapeOf(asked) !== "prompts" || asked.completion);
  // So does naming only the answers keep the question beside a file.
  const keepsPrompt =
    hasMediaRole(foundRoles) && asked.completion && !asked.prompt && !asked.messages;
  const roles = defined({ image: asked.image, audio: asked.audio });
  const mapping =
    isWhole && !keepsPrompt ? asked : amended(findLayout(sample, roles, rules).mapping, asked);
  const names = templatesOf(mapping).flatMap(([, template]) => namesIn(template));
  requireColumns(names, columns);
  return { mapping, origin: "chosen", ...options };
}

function findLayout(sample: readonly Fields[], roles: Mapping, rules?: Rules): Layout {
  if (hasMediaRole(roles)) return mediaLayout(sample, roles);
  const recognise = recogniser(rules);
  const refined = (mapping: Mapping): Mapping =>
    rules === 1 ? mapping : byValues(mapping, sample);
  const usableUnder = (layout: Layout): boolean => {
    const convert = exampleMaker({ ...layout, rules });
    return sample.some((fields) => !(convert(fields) instanceof RowError));
  };
  const shapes = sample.map((fields) => recognise(Object.keys(fields))).filter((each) => !!each);
  const answered = shapes.filter((each) => shapeOf(each) !== "prompts");
  const usual = mostCommon(answered.length > 0 ? answered : shapes);
  const known: Layout | undefined = usual && { mapping: refined(usual), origin: "recognised" };
  // A guess would take a list of labels for several answers.
  const isKept = (layout: Layout): boolean =>
    (rules !== 1 && !!layout.mapping.label) || usableUnder(layout);
  if (known && shapes.length >= sample.length / 2 && isKept(known)) return known;
  const guess = guessMapping(sample);
  // Falling back on bare text would hide that the answers are missing or broken.
  if (known && (!guess || isBare(guess))) return known;
  const columns = columnsOf(sample);
  if (!guess) return { mapping: { text: placeholder(columns[0] ?? "text") }, origin: "guessed" };
  // Gemini's name for a chat is too common a word to be known without its cells.
  const origin = guess.messages === "{contents}" ? "recognised" : "guessed";
  return { mapping: rules === 1 ? guess : refined(withExtras(guess, columns)), origin };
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
    // One word is more likely a mistyped column than an instruction.
    const isInstruction = key === "prompt" && hasMediaRole(mapping) && /\S\s+\S/.test(template);
    if (key !== "completion" && template)
      result[key] = spell(template, key === "system" || isInstruction);
  }
  if (mapping.completion) result.completion = mapping.completion.map((each) => spell(each));
  return result;
}

function amended(found: Mapping, asked: Mapping): Mapping {
  const input = found.prompt ?? found.text;
  const output = found.completion ?? (found.label ? [found.label] : undefined);
  let mapping: Mapping = { ...found, ...asked };
  if (asked.label && hasMediaRole(asked)) {
    const { label, ...rest } = mapping;
    mapping = { ...rest, completion: [label as string] };
  } else if (asked.label) mapping = { text: input, ...asked };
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

function requireColumns(names: string[], columns: string[]): void {
  for (const name of names) {
    if (findPath(name, columns)) continue;
    throw new ChoraleError(
      `There is no column ${quoted(name)}. Did you mean ${quoted(closest(name, columns) ?? "")}? ` +
        `The columns are ${columns.slice(0, 30).map(quoted).join(", ")}.`,
    );
  }
}
