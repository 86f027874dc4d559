import { mediaOf, promptAndAnswer, RowError } from "../data/example.ts";
import { asMediaField } from "../data/media-field.ts";
import type { Ensemble } from "../decode/generate.ts";
import { type EncodedPrompt, promptOf, promptOfExample } from "../decode/prompt.ts";
import { MediaFile, type MediaInfo } from "../media/media-file.ts";
import type { Rows, Scoring } from "./row-losses.ts";

/** A prompt, with every answer that the data has for it. */
export interface Case {
  prompt: string;
  media?: MediaInfo[];
  encoded: EncodedPrompt;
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
    const key = JSON.stringify(promptOf(example), (_, value) =>
      value instanceof MediaFile ? value.id : value,
    );
    if (key === undefined) continue;
    const { prompt, answer } = promptAndAnswer(example);
    const known = cases.get(key);
    if (known) known.references.push(answer);
    else if (cases.size === mostPrompts) more = true;
    else {
      // Scoring the loss warns of the rows that are passed over here.
      const encoded = promptOfExample(example, tokenizer);
      if (encoded instanceof RowError || encoded.prompt.length >= recipe.max_length) continue;
      cases.set(key, { prompt, ...asMediaField(mediaOf(example)), encoded, references: [answer] });
    }
  }
  if (more) onWarning?.(`Only the first ${mostPrompts} prompts are answered.`);
  return [...cases.values()];
}
