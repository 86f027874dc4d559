import { mediaOf, RowError } from "../../data/example.ts";
import type { TokenizedExample, TokenizeSettings } from "../../data/tokenize.ts";
import type { Tokenizer } from "../../models/tokenizer.ts";
import type { TaskRow, TaskSettings } from "../task.ts";
import type { TaskExample } from "../task-example.ts";

export function tokenizeLabelled(
  { example, classId }: TaskRow,
  tokenizer: Tokenizer,
  settings: TaskSettings,
): TaskExample | RowError {
  if (mediaOf(example).length > 0) {
    return new RowError(
      "it has a picture or a sound, and a classifier reads only text",
      "unlearnable",
      "Set task to sft, and the model learns to write the labels",
    );
  }
  if (!("label" in example))
    return new RowError(
      "it has no label, which classification needs",
      "broken",
      "Choose the text and label columns, or another task",
    );
  const { text, label } = example;
  if (typeof label === "string")
    return { ...tokenizeText(text, tokenizer, settings), target: label, classId };
  if (settings.problem_type === "single_label_classification") {
    return new RowError(
      `it has ${label.length} labels, and this classifier gives a text one`,
      "broken",
      "Set problem_type to multi_label_classification",
    );
  }
  return { ...tokenizeText(text, tokenizer, settings), labels: label };
}

/** A text that is cut keeps the tokens that close it, as in transformers. */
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
