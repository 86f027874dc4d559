import { describeProblem, type Row } from "../data/entry.ts";
import { RowError } from "../data/example.ts";
import { type TokenizedExample, type TokenizeSettings, tokenizeExample } from "../data/tokenize.ts";
import type { Ensemble } from "../decode/generate.ts";
import { ChoraleError } from "../errors.ts";
import { type ExampleLoss, exampleLosses } from "../tasks/losses.ts";
import type { Watch } from "../watch.ts";

/** A dataset, or one side of its split. */
export interface Rows {
  count: number;
  rows(): AsyncIterable<Row>;
}

export interface Scoring extends Watch {
  recipe: TokenizeSettings;
  onWarning?(message: string): void;
}

export type RowLoss = ExampleLoss & { row: Row };

/** Every row with its losses, in order. One that cannot be scored has no tokens. */
export async function* rowLosses(
  { model, adapters, tokenizer }: Ensemble,
  data: Rows,
  { recipe, signal, onProgress, onWarning }: Scoring,
): AsyncGenerator<RowLoss> {
  const waiting: Row[] = [];
  let truncated = 0;
  async function* examples(): AsyncGenerator<TokenizedExample | undefined> {
    for await (const row of data.rows()) {
      const example = tokenizeExample(row.example, tokenizer, recipe);
      waiting.push(row);
      if (example instanceof RowError) {
        onWarning?.(describeProblem({ ...row, cause: example.message }));
        yield undefined;
      } else {
        if (example.truncated) truncated++;
        yield example;
      }
    }
  }

  let done = 0;
  let scored = false;
  onProgress?.(0);
  for await (const loss of exampleLosses(model, adapters, examples())) {
    signal?.throwIfAborted();
    if (!loss.nll.every(Number.isFinite)) {
      throw new ChoraleError(
        "The loss is not finite. Check the model's and the adapters' weights.",
      );
    }
    scored ||= loss.tokens > 0;
    onProgress?.(++done / data.count);
    yield { ...loss, row: waiting.shift() as Row };
  }
  if (truncated > 0) {
    onWarning?.(`Rows cut to max_length (${recipe.max_length} tokens): ${truncated}.`);
  }
  if (!scored) {
    throw new ChoraleError(
      "No row could be scored. Mend what the warnings name, or raise max_length.",
    );
  }
}
