import type { Problem, Row } from "../data/entry.ts";
import type { TemplateNotice } from "../data/template-repairs.ts";
import type { Tokenizer } from "../models/tokenizer.ts";
import { usableExamples } from "../tasks/examples.ts";
import type { TaskSettings } from "../tasks/task.ts";

export interface Survey {
  /** Rows looked at: all of them, unless the dataset is large. */
  checked: number;
  truncated: number;
  /** The most tokens that a usable row has. */
  longest: number;
  /** In all usable rows, once they are cut. */
  tokens: number;
  supervised: number;
  /** Those that pictures and sounds take, and the same with each file counted once. */
  mediaTokens: number;
  distinctMediaTokens: number;
  unusable: number;
  /** The rows that each is true of. */
  notices: Partial<Record<TemplateNotice, number>>;
  firstProblem?: Problem;
  /** Some answer ends in no token that the model is known to stop at. */
  neverStops: boolean;
  /** Each token of the usable rows. */
  vocabulary: Set<number>;
}

/** Enough to judge a large dataset by, without keeping the first step waiting. */
const USABLE_ROWS_SURVEYED = 5000;
const TOKENS_SURVEYED = 500_000;

export async function surveyRows(
  rows: AsyncIterable<Row>,
  tokenizer: Tokenizer,
  settings: TaskSettings,
): Promise<Survey> {
  const survey: Survey = {
    checked: 0,
    truncated: 0,
    longest: 0,
    tokens: 0,
    supervised: 0,
    mediaTokens: 0,
    distinctMediaTokens: 0,
    unusable: 0,
    notices: {},
    neverStops: false,
    vocabulary: new Set(),
  };
  const examples = usableExamples(rows, tokenizer, settings, (problem) => {
    survey.unusable++;
    survey.firstProblem ??= problem;
  });
  const files = new Set<string>();
  let usable = 0;
  let tokens = 0;
  for await (const example of examples) {
    for (const side of example.rejected ? [example, example.rejected] : [example]) {
      survey.longest = Math.max(survey.longest, side.tokens.length);
      survey.tokens += side.tokens.length;
      survey.supervised += side.supervised.length;
      tokens += side.length;
      for (const token of side.tokens) survey.vocabulary.add(token);
    }
    for (const { file, positions } of example.media ?? []) {
      survey.mediaTokens += positions.length;
      if (!files.has(file.id)) survey.distinctMediaTokens += positions.length;
      files.add(file.id);
    }
    for (const notice of example.notices ?? [])
      survey.notices[notice] = (survey.notices[notice] ?? 0) + 1;
    const stops = (at: number): boolean => tokenizer.stopIds.includes(example.tokens[at]);
    if (example.truncated) survey.truncated++;
    else if (example.supervised.length > 0 && !example.supervised.some(stops))
      survey.neverStops = true;
    if (++usable === USABLE_ROWS_SURVEYED || tokens >= TOKENS_SURVEYED) break;
  }
  return { ...survey, checked: usable + survey.unusable };
}
