/** The engine in the experiment's own process, so that its kernels are compiled only once. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { diskFolder } from "../src/cli/disk.ts";
import { fileStorage } from "../src/cli/file-storage.ts";
import { loadModel } from "../src/cli/host.ts";
import { note } from "../src/cli/report.ts";
import type { Example } from "../src/data/example.ts";
import { importDataset } from "../src/data/import.ts";
import type { Ensemble } from "../src/decode/generate.ts";
import { ROW_FORMATS } from "../src/evaluate/files.ts";
import { bytesFile, textBytes } from "../src/formats/folder.ts";
import { describeModel } from "../src/models/model.ts";
import { Adapters } from "../src/parameters/adapters.ts";
import { DEFAULT_RECIPE, parseRecipe } from "../src/recipe/recipe.ts";
import { usableExamples } from "../src/tasks/examples.ts";
import { exampleLosses, type LossSummary, LossTally } from "../src/tasks/losses.ts";
import type { StartingAdapters } from "../src/train/fit-recipe.ts";
import { planRun } from "../src/train/plan.ts";
import { Trainer } from "../src/train/trainer.ts";

interface Stage {
  examples: Example[];
  recipe: Record<string, unknown>;
}

/** Loads one of the studio's own models. The function that it gives trains a stage at a time. */
export async function openEngine(name: string) {
  const base = await describeModel(diskFolder(join("public", "models", name), name));
  const model = await loadModel(base, DEFAULT_RECIPE);
  const folder = mkdtempSync(join(tmpdir(), "chorale-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));

  return async <T>(stages: Stage[], measure: (trained: Ensemble) => Promise<T>): Promise<T> => {
    let start: StartingAdapters | undefined;
    for (const stage of stages) {
      const file = bytesFile("rows.jsonl", textBytes(ROW_FORMATS.jsonl(stage.examples)));
      const dataset = await importDataset(fileStorage(folder), [file]);
      const recipe = parseRecipe({ ...stage.recipe, eval_fraction: 0, logging_steps: 10 });
      const trainer = new Trainer(model, await planRun(recipe, base, dataset, start));
      for await (const event of trainer.run()) {
        if (event.type === "metrics") note(JSON.stringify(event.line));
      }
      start = { settings: recipe, hypotheses: (await trainer.snapshot()).hypotheses };
      trainer.dispose();
    }
    const adapters =
      start && new Adapters(model.device, model.modules, start.settings, start.hypotheses);
    return measure({ model, tokenizer: base.tokenizer, adapters }).finally(() =>
      adapters?.dispose(),
    );
  };
}

export function tokenized({ tokenizer }: Ensemble, examples: readonly Example[]) {
  const rows = examples.map((example, line) => ({ file: "held out", line, example, fields: {} }));
  return usableExamples(rows, tokenizer, DEFAULT_RECIPE);
}

export async function lossOn(
  trained: Ensemble,
  examples: readonly Example[],
): Promise<LossSummary> {
  const tally = new LossTally();
  const { model, adapters } = trained;
  for await (const loss of exampleLosses(model, adapters, tokenized(trained, examples))) {
    tally.add(loss);
  }
  const summary = tally.summary();
  if (!summary) throw new Error("Nothing is held out.");
  return summary;
}
