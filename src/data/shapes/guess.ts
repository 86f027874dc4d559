/** A best guess for columns that are not known by name, from their names' hints and their cells. */

import { sum } from "../../numbers.ts";
import { holdsMedia, mediaIn } from "../media/cell.ts";
import { type Fields, isRecord } from "../read/source.ts";
import { columnNamed, NAMES, numberedColumns } from "./columns.ts";
import { aroundChat, isChatCell } from "./dialects/columns.ts";
import type { Mapping } from "./mapping.ts";
import { isMessage, roleOf } from "./messages.ts";
import { placeholder, plainName } from "./template.ts";
import { asText, isBlank, parsedCell } from "./values.ts";

interface Profile {
  name: string;
  meanLength: number;
  distinctShare: number;
  /** Words, and not ids, dates, numbers or addresses. */
  isProse: boolean;
  isChat: boolean;
  isFile: boolean;
  endsInAnswer: boolean;
}

const BOOKKEEPING = /(^|_)(id|uid|uuid|idx|index|fname|filename|url|date|time|timestamp|split)$/;
const LABEL = /(^|_)(label|class|classification|category|type|tag|intent|sentiment|rating|spam)s?$/;
const MOST_COLUMNS = 200;

/** The cells of each column, with an object's keys as columns of their own, like "translation.de". */
export function cellsByColumn(sample: readonly Fields[]): Map<string, unknown[]> {
  const columns = new Map<string, unknown[]>();
  function add(name: string, value: unknown): void {
    if (!columns.has(name) && columns.size < MOST_COLUMNS) columns.set(name, []);
    if (!isBlank(value)) columns.get(name)?.push(value);
  }
  for (const [name, value] of sample.flatMap((fields) => Object.entries(fields))) {
    if (!isRecord(value) || isMessage(value) || mediaIn(value)) add(name, value);
    else for (const [key, inner] of Object.entries(value)) add(`${name}.${key}`, inner);
  }
  return columns;
}

/** MMLU's own CSV files have no header: the question, four choices and the right one's letter. */
export function isBareQuestion(fields: Fields): boolean {
  return Object.keys(fields).length === 6 && /^[A-D]$/.test(asText(fields.column6));
}

export function guessMapping(sample: readonly Fields[]): Mapping | undefined {
  if (sample.filter(isBareQuestion).length > sample.length / 2) {
    const choices = [..."ABCD"].map((letter, at) => `${letter}. {column${at + 2}}`);
    return { prompt: ["{column1}", ...choices].join("\n"), completion: ["{column6}"] };
  }
  const profiles = profilesOf(sample).filter(({ isFile }) => !isFile);
  const chat = profiles.find(({ isChat }) => isChat);
  if (chat && !columnNamed(["prompt"], [chat.name])) return chatMapping(chat, profiles);

  const useful = profiles.filter(({ name }) => !BOOKKEEPING.test(plainName(name)));
  const candidates = useful.length > 0 ? useful : profiles;
  const names = candidates.map(({ name }) => name);
  const prose = candidates.filter(({ isProse }) => isProse);
  const byLength = (among: Profile[]): string[] =>
    among.toSorted((a, b) => b.meanLength - a.meanLength).map(({ name }) => name);

  let answers = numberedColumns([...NAMES.answer, ...NAMES.likelyAnswer], names);
  const label = answers.length > 0 ? undefined : labelColumn(candidates, prose);
  const inputs = prose.filter(({ name }) => name !== label).map(({ name }) => name);
  if (label !== undefined && inputs.length > 0) {
    const lines = inputs.map((name) => `${name.replace(/[{}]/g, "")}: ${placeholder(name)}`);
    const text = inputs.length > 1 ? lines.join("\n") : placeholder(inputs[0]);
    return { text, label: placeholder(label) };
  }

  const open = names.filter((name) => !answers.includes(name));
  const ranked = [...new Set([...byLength(prose), ...byLength(candidates)])].filter((name) =>
    open.includes(name),
  );
  let prompt = columnNamed([...NAMES.prompt, ...NAMES.likelyPrompt], open);
  if (answers.length === 0) {
    const other = ranked.find((name) => name !== (prompt ?? ranked[0]));
    const pair = names.filter((name) => name === other || name === ranked[0]);
    const answer = prompt === undefined ? pair[1] : other;
    prompt ??= pair[0];
    if (answer !== undefined)
      answers = numberedColumns(
        [answer],
        open.filter((name) => name !== prompt),
      );
  }
  prompt ??= ranked[0];
  if (prompt === undefined || answers.length === 0) {
    const only = prompt ?? answers[0];
    if (only === undefined) return undefined;
    return { [columnNamed(NAMES.prompt, [only]) ? "prompt" : "text"]: placeholder(only) };
  }
  return { prompt: withChoices(prompt, open), completion: answers.map(placeholder) };
}

function profilesOf(sample: readonly Fields[]): Profile[] {
  return [...cellsByColumn(sample)]
    .filter(([, cells]) => cells.length > 0)
    .map(([name, cells]) => profile(name, cells));
}

/** The column that most likely holds captions: the longest sentences, or else the longest words. */
export function likeliestProse(sample: readonly Fields[], except?: string): string | undefined {
  const hasLetters = (name: string): boolean =>
    !(name in sample[0]) || sample.some((fields) => /\p{L}/u.test(asText(fields[name])));
  return profilesOf(sample)
    .filter(({ name }) => name !== except && !BOOKKEEPING.test(plainName(name)) && hasLetters(name))
    .sort((a, b) => Number(b.isProse) - Number(a.isProse) || b.meanLength - a.meanLength)[0]?.name;
}

/** A chat that ends on a question may have its answer in a column of its own. */
function chatMapping({ name, endsInAnswer }: Profile, profiles: Profile[]): Mapping {
  const names = profiles.map((each) => each.name).filter((each) => each !== name);
  const answers = endsInAnswer ? [] : numberedColumns(NAMES.answer, names).map(placeholder);
  // The keys of an object are listed in its place.
  const columns = [...new Set(names.map((each) => each.split(".")[0]))];
  const chat = { messages: placeholder(name), ...aroundChat(columns) };
  return answers.length > 0 ? { ...chat, completion: answers } : chat;
}

function labelColumn(all: Profile[], prose: Profile[]): string | undefined {
  const named = all.find(({ name, meanLength }) => LABEL.test(plainName(name)) && meanLength < 60);
  const longProse = prose.filter(({ distinctShare }) => distinctShare > 0.9);
  if (named && longProse.length < 2) return named.name;
  const few = all.findLast(
    ({ distinctShare, meanLength }) => distinctShare <= 0.2 && meanLength < 25,
  );
  return few && prose.filter((each) => each !== few).length === 1 ? few.name : undefined;
}

function withChoices(prompt: string, columns: string[]): string {
  const listed = columnNamed(NAMES.choices, columns);
  const lettered = columns.filter((name) => /^[a-j]$/i.test(name) && name !== prompt);
  const choices =
    listed !== undefined
      ? [placeholder(listed)]
      : lettered.map((name) => `${name}. ${placeholder(name)}`);
  return [placeholder(prompt), ...(listed || choices.length > 2 ? choices : [])].join("\n");
}

function profile(name: string, cells: unknown[]): Profile {
  const texts = cells.map(asText);
  const wordy = texts.filter((text) => /\p{L}.*\s.*\p{L}|\p{Lo}{2}/su.test(text.slice(0, 200)));
  const first = parsedCell(cells[0]);
  const last = Array.isArray(first) && first.at(-1);
  return {
    name,
    meanLength: sum(texts.map(({ length }) => length)) / texts.length,
    distinctShare: new Set(texts).size / texts.length,
    isProse: wordy.length >= texts.length / 2,
    isChat: isChatCell(first),
    isFile: holdsMedia(first),
    endsInAnswer: !isRecord(last) || roleOf(last.role ?? last.from) !== "user",
  };
}
