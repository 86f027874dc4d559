/** What a user should know of the data before training on it. */
import { describeProblem } from "../data/entry.ts";
import type { Recipe } from "../recipe/recipe.ts";
import type { Survey } from "./survey.ts";

export function surveyWarnings(survey: Survey, rowCount: number, { max_length }: Recipe): string[] {
  const among = `of ${survey.checked < rowCount ? "the first " : ""}${survey.checked} training rows`;
  const warnings: string[] = [];
  if (survey.firstProblem) {
    const first = describeProblem(survey.firstProblem);
    warnings.push(`Left out: ${survey.unusable} ${among}. The first is ${first}.`);
  }
  if (survey.truncated > 0) {
    warnings.push(
      `Cut to ${max_length} tokens: ${survey.truncated} ${among}. Raise max_length to keep them whole.`,
    );
  }
  if (survey.droppingReasoning > 0) {
    warnings.push(
      `Earlier reasoning is dropped by the chat template in ${survey.droppingReasoning} ${among}. ` +
        "To learn it too, give each answer a row of its own.",
    );
  }
  return warnings;
}
