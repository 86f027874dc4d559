import { describeProblem } from "../data/entry.ts";
import { RowError } from "../data/example.ts";
import { type TokenizedExample, tokenizeExample } from "../data/tokenize.ts";
import { ChoraleError } from "../errors.ts";
import { exampleLosses, LossTally } from "../evaluate/loss.ts";
import { Adapters } from "../ops/adapters.ts";
import { fitToModel } from "../train/fit-recipe.ts";
import type { DataFlags } from "./data-flags.ts";
import { findAdapters, findModel, loadModel } from "./host.ts";
import { openDataset } from "./open-dataset.ts";
import { type RecipeFlags, recipeFromFlags } from "./recipe-flags.ts";
import { printResult, progressReporter, warn } from "./report.ts";

export interface EvaluateFlags extends RecipeFlags, DataFlags {
  model: string;
  data: string[];
  adapters?: string;
  per_example?: boolean;
}

export async function evaluateCommand(flags: EvaluateFlags): Promise<void> {
  const run = flags.adapters === undefined ? undefined : await findAdapters(flags.adapters);
  const given = await recipeFromFlags(flags, run?.recipe);
  const dataset = await openDataset(flags.data, flags);
  const base = await findModel(flags.model);
  const { recipe, warnings } = fitToModel(given, base);
  warnings.forEach(warn);
  const model = await loadModel(base, recipe);
  const adapters = run && new Adapters(model.gpu, model.modules, run.settings, run.hypotheses);

  let truncated = 0;
  async function* examples(): AsyncGenerator<TokenizedExample | undefined> {
    for await (const row of dataset.rows()) {
      const example = tokenizeExample(row.example, base.tokenizer, recipe);
      if (example instanceof RowError) {
        warn(describeProblem({ ...row, cause: example.message }));
        yield undefined;
      } else {
        if (example.truncated) truncated++;
        yield example;
      }
    }
  }

  const tally = new LossTally();
  const report = progressReporter("Evaluating");
  let done = 0;
  for await (const loss of exampleLosses(model, adapters, examples())) {
    if (!loss.nll.every(Number.isFinite)) {
      throw new ChoraleError(
        "The loss is not finite. Check the model's and the adapters' weights.",
      );
    }
    tally.add(loss);
    report(++done / dataset.manifest.rowCount);
    if (flags.per_example) await printResult(loss);
  }
  if (truncated > 0) warn(`Rows cut to max_length (${recipe.max_length} tokens): ${truncated}.`);
  const summary = tally.summary();
  if (!summary) throw new ChoraleError("No row could be scored. The warnings above say why.");
  if (!flags.per_example) await printResult(summary);
}
