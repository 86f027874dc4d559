/** What a user should know of the data before training on it. */

import type { Dataset } from "../data/dataset.ts";
import { describeProblem } from "../data/entry.ts";
import { splitDataset } from "../data/split.ts";
import type { TemplateNotice } from "../data/template-repairs.ts";
import type { Tokenizer } from "../models/tokenizer.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { datasetFor } from "../tasks/descriptions.ts";
import type { TaskSettings } from "../tasks/task.ts";
import { type Survey, surveyRows } from "./survey.ts";

const TEMPLATE_WARNINGS: Record<TemplateNotice, (rows: string) => string> = {
  "system folded": (rows) =>
    `The chat template takes no system prompt, so in ${rows} it is put at the start of the first user turn. Do the same when you use the model in another program.`,
  "system as when answering": (rows) =>
    `The chat template writes the system prompt only while an answer is awaited, so ${rows} are trained with the prompt that generation has.`,
  "reasoning in tags": (rows) =>
    `The chat template has no place for reasoning, so in ${rows} it is learned in <think> tags before the answer.`,
  "reasoning restored": (rows) =>
    `The chat template strips reasoning from answers, so in ${rows} the last answer's reasoning is put back after the generation prompt, and learned.`,
  "reasoning closed": (rows) =>
    `The chat template opens <think> before each answer, and ${rows} have no reasoning. They teach the model to close it at once.`,
  "reasoning not prompted": (rows) =>
    `The chat template closes <think> before each answer, so the reasoning in ${rows} is learned but never asked for here. Use the model in a program that sets enable_thinking, or choose one that reasons by default.`,
  "reasoning dropped": (rows) =>
    `The chat template drops all reasoning in ${rows}. To learn it, choose another model, or set chat_format to "plain".`,
  "earlier reasoning dropped": (rows) =>
    `Earlier reasoning is dropped by the chat template in ${rows}. To learn it too, give each answer a row of its own.`,
  "tools dropped": (rows) =>
    `The chat template cannot show tools, so their list is dropped in ${rows}. Write it as text (tools_as_text), or choose a model that has tools.`,
  "turn dropped": (rows) =>
    `The chat template drops a tool's result or a later system message in ${rows}. Write tools as text (tools_as_text), or choose another model.`,
  "sound cut": (rows) =>
    `The model hears only the start of a long sound, which affects ${rows}. Cut those sounds into shorter clips, each with its own caption.`,
  "date written": (rows) =>
    `The chat template writes today's date in ${rows}, so the same run gives slightly other losses on another day, and so does one that is resumed then.`,
};

export function surveyWarnings(survey: Survey, rowCount: number, { max_length }: Recipe): string[] {
  const among = amongOf(survey, rowCount);
  const warnings = leftOutWarnings(survey, rowCount);
  if (survey.truncated > 0) {
    warnings.push(
      `Cut to ${max_length} tokens: ${survey.truncated} ${among}. Raise max_length to keep them whole.`,
    );
  }
  return [...warnings, ...templateWarnings(survey, rowCount)];
}

function leftOutWarnings(survey: Survey, rowCount: number): string[] {
  const { firstProblem, unusable } = survey;
  if (!firstProblem) return [];
  return [
    `Left out: ${unusable} ${amongOf(survey, rowCount)}. The first is ${describeProblem(firstProblem)}.`,
  ];
}

function templateWarnings(survey: Survey, rowCount: number): string[] {
  return Object.entries(survey.notices).map(([notice, count]) =>
    TEMPLATE_WARNINGS[notice as TemplateNotice](`${count} ${amongOf(survey, rowCount)}`),
  );
}

/** What a run would say of how the model takes the rows, for those who only look at the data. */
export async function checkTemplate(
  dataset: Dataset,
  tokenizer: Tokenizer,
  recipe: TaskSettings & Pick<Recipe, "eval_fraction" | "seed">,
): Promise<string[]> {
  const { training } = await splitDataset(
    datasetFor(dataset, recipe),
    recipe.eval_fraction,
    recipe.seed,
  );
  const survey = await surveyRows(training.rows(), tokenizer, recipe);
  return [...leftOutWarnings(survey, training.count), ...templateWarnings(survey, training.count)];
}

function amongOf({ checked }: Survey, rowCount: number): string {
  return `of ${checked < rowCount ? "the first " : ""}${checked} training rows`;
}
