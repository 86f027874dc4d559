import { promptAndAnswer, RowError } from "../../data/example.ts";
import { compileTemplate, placeholder } from "../../data/shapes/template.ts";
import { asText } from "../../data/shapes/values.ts";
import { encodeExample, tooLong } from "../../data/tokenize.ts";
import type { Tokenizer } from "../../models/tokenizer.ts";
import { tokenizerFor } from "../../models/tokenizer-settings.ts";
import type { TaskRow, TaskSettings } from "../task.ts";
import type { TaskExample } from "../task-example.ts";

export function tokenizePrompt(
  { example, fields }: TaskRow,
  tokenizer: Tokenizer,
  settings: TaskSettings,
): TaskExample | RowError {
  const { max_length, reward_column, reward_funcs = [] } = settings;
  const encoded = encodeExample(example, tokenizerFor(tokenizer, settings), "prompt");
  if (encoded instanceof RowError) return encoded;
  const { length } = encoded.ids;
  if (length === 0) return new RowError("its prompt is empty");
  if (length >= max_length) return tooLong(max_length);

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
      "broken",
      "Name the column of answers in reward_column, or choose other rewards",
    );
  }
  // The answer that the prompt was rendered with is a stand-in, which has no reasoning to speak of.
  const notices = encoded.notices?.filter((notice) => !notice.includes("reasoning"));
  return {
    tokens: encoded.ids,
    supervised: [],
    truncated: false,
    length,
    prompt,
    target,
    fields,
    notices,
    media: encoded.media,
  };
}
