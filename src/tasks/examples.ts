/** A row as its task reads it. */

import type { Row } from "../data/entry.ts";
import { promptAndAnswer, RowError, withRejected } from "../data/example.ts";
import { compileTemplate, placeholder } from "../data/shapes/template.ts";
import { asText } from "../data/shapes/values.ts";
import {
  encodeExample,
  extentOf,
  type TokenizedExample,
  type TokenizeSettings,
  tokenizeExample,
} from "../data/tokenize.ts";
import { inChatFormat, type Tokenizer } from "../models/tokenizer.ts";

export interface TaskSettings extends TokenizeSettings {
  reward_funcs?: readonly string[];
  reward_column?: string;
}

/** For grpo and classification no token is supervised. */
export interface TaskExample extends TokenizedExample {
  /** For dpo: the prompt with the other answer. */
  rejected?: TokenizedExample;
  /** For grpo: the prompt, for people to read. */
  prompt?: string;
  /** The label; or for grpo, what answers are matched with. */
  target?: string;
}

type Source = Pick<Row, "example" | "fields">;

/** The row as tokens, or the reason why the task cannot use it. */
export function tokenizeRow(
  row: Source,
  tokenizer: Tokenizer,
  settings: TaskSettings,
): TaskExample | RowError {
  const { example } = row;
  if (settings.task === "dpo") return tokenizePair(row, tokenizer, settings);
  if (settings.task === "grpo") return tokenizePrompt(row, tokenizer, settings);
  if (settings.task !== "classification") return tokenizeExample(example, tokenizer, settings);
  if (!("label" in example)) return new RowError("it has no label, which classification needs");
  return { ...tokenizeText(example.text, tokenizer, settings), target: example.label };
}

/** For a classifier. A text that is cut keeps the tokens that close it, as in transformers. */
export function tokenizeText(
  text: string,
  tokenizer: Tokenizer,
  { max_length }: TokenizeSettings,
): TokenizedExample {
  const { startIds, endIds, encode } = tokenizer;
  const opened = [...startIds, ...encode(text)];
  const tokens = [...opened.slice(0, max_length - endIds.length), ...endIds];
  const length = opened.length + endIds.length;
  return { tokens, supervised: [], truncated: length > max_length, length };
}

function tokenizePair(
  { example }: Source,
  tokenizer: Tokenizer,
  settings: TaskSettings,
): TaskExample | RowError {
  if (!("chosen" in example))
    return new RowError("it has no chosen and rejected answer, which dpo needs");
  const answersOnly = { ...settings, completion_only_loss: true };
  const chosen = tokenizeExample(example, tokenizer, answersOnly);
  if (chosen instanceof RowError) return chosen;
  const rejected = tokenizeExample(withRejected(example), tokenizer, answersOnly);
  if (rejected instanceof RowError) return rejected;
  return { ...chosen, rejected, truncated: chosen.truncated || rejected.truncated };
}

function tokenizePrompt(
  { example, fields }: Source,
  tokenizer: Tokenizer,
  settings: TaskSettings,
): TaskExample | RowError {
  const { max_length, reward_column, reward_funcs = [] } = settings;
  const encoded = encodeExample(
    example,
    inChatFormat(tokenizer, settings.chat_format),
    extentOf(settings),
  );
  if (encoded instanceof RowError) return encoded;
  const { length } = encoded.ids;
  if (length === 0) return new RowError("its prompt is empty");
  if (length >= max_length)
    return new RowError(`its prompt alone fills max_length (${max_length} tokens)`);

  const isBareText = "text" in example && !("label" in example);
  const { prompt, answer } = isBareText
    ? { prompt: example.text, answer: "" }
    : promptAndAnswer(example);
  const target = reward_column
    ? asText(compileTemplate(placeholder(reward_column), Object.keys(fields)).fill(fields))
    : answer;
  const matching = reward_funcs.find((name) => name.endsWith("_match"));
  if (matching && !target.trim()) {
    return new RowError(
      `it has no ${reward_column ? `"${reward_column}"` : "answer"} for the reward ${matching}`,
    );
  }
  return { tokens: encoded.ids, supervised: [], truncated: false, length, prompt, target };
}
