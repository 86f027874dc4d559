import { promptAndAnswer, RowError } from "../data/example.ts";
import type { Ensemble } from "../decode/generate.ts";
import { promptOf, promptOfExample } from "../decode/prompt.ts";
import type { Rows, Scoring } from "./row-losses.ts";

/** A prompt, with every answer that the data has for it. */
export interface Case {
  prompt: string;
  tokens: number[];
  references: string[];
}

export const NO_PROMPTS =
  "No row has a prompt to answer. Use chats, or prompts with answers, that fit in max_length.";

/** The first prompts of the data. Rows that share one, wherever they lie, are its references. */
export async function gatherCases(
  { tokenizer }: Ensemble,
  data: Rows,
  { recipe, signal, onWarning }: Omit<Scoring, "onProgress">,
  { mostPrompts }: { mostPrompts: number },
): Promise<Case[]> {
  const cases = new Map<string, Case>();
  let more = false;
  for await (const { example } of data.rows()) {
    signal?.throwIfAborted();
    const key = JSON.stringify(promptOf(example));
    if (key === undefined) continue;
    const { prompt, answer } = promptAndAnswer(example);
    const known = cases.get(key);
    if (known) known.references.push(answer);
    else if (cases.size === mostPrompts) more = true;
    else {
      // Scoring the loss warns of the rows that are passed over here.
      const tokens = promptOfExample(example, tokenizer);
      if (tokens instanceof RowError || tokens.length >= recipe.max_length) continue;
      cases.set(key, { prompt, tokens, references: [answer] });
    }
  }
  if (more) onWarning?.(`Only the first ${mostPrompts} prompts are answered.`);
  return [...cases.values()];
}
