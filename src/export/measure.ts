/** What an export did to a fine-tune: its held-out loss, with the engine reading the files back. */

import type { Dataset } from "../data/dataset.ts";
import { goodRows } from "../data/entry.ts";
import { splitDataset } from "../data/split.ts";
import type { Device } from "../device/device.ts";
import { ChoraleError } from "../errors.ts";
import type { Folder } from "../formats/folder.ts";
import { withAddedTokens, withTokensOf } from "../models/added-tokens.ts";
import { MODEL_TYPES } from "../models/gguf/config.ts";
import { describeModel, type Model, type ModelDescription } from "../models/model.ts";
import { textConfig } from "../models/multimodal.ts";
import { Adapters } from "../parameters/adapters.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import type { StoredRun } from "../runs/run-folder.ts";
import { datasetFor, describeTask } from "../tasks/descriptions.ts";
import { usableExamples } from "../tasks/examples.ts";
import { exampleLosses, LossTally } from "../tasks/losses.ts";
import { fitToModel } from "../train/fit-recipe.ts";
import type { Watch } from "../watch.ts";
import type { Format } from "./formats.ts";
import { GGUF_ARCHITECTURES } from "./gguf/layout.ts";
import type { ExportPlan } from "./plan-export.ts";

/** Losses per token. */
export interface Measure {
  hypothesis: number;
  base: number;
  trained: number;
  exported: number;
}

export function isMeasurable(
  format: Format,
  { config, name }: Pick<ModelDescription, "config" | "name">,
  { recipe }: StoredRun,
): boolean {
  if (describeTask(recipe).extent !== "whole") return false;
  const architecture = GGUF_ARCHITECTURES[textConfig(config, name).model_type];
  return format === "merged" || (format === "gguf" && MODEL_TYPES.has(architecture ?? ""));
}

export async function measureExport(
  device: Device,
  from: { run: StoredRun; base: ModelDescription; dataset: Dataset },
  plan: ExportPlan,
  written: Folder,
  { signal, onProgress }: Watch = {},
): Promise<Measure[]> {
  const { run, dataset } = from;
  const base = await withAddedTokens(from.base, parseRecipe(run.recipe).added_tokens);
  const { recipe } = fitToModel(parseRecipe(run.recipe), base);
  const { heldOut } = await splitDataset(
    datasetFor(dataset, recipe),
    recipe.eval_fraction,
    recipe.seed,
    run.facts,
  );
  let done = 0;
  async function lossesOf(model: Model, adapters?: Adapters): Promise<number[]> {
    const tally = new LossTally();
    const examples = usableExamples(goodRows(heldOut.rows()), base.tokenizer, recipe);
    for await (const loss of exampleLosses(model, adapters, examples)) {
      signal?.throwIfAborted();
      tally.add(loss);
      onProgress?.(++done / heldOut.count / (2 + plan.hypotheses.length));
    }
    const summary = tally.summary();
    if (summary) return summary.eval_hyp_loss;
    throw new ChoraleError(
      "The run held out no example to measure with. Set eval_fraction next time.",
    );
  }

  const model = await base.load(device, { ...recipe, signal });
  let adapters: Adapters | undefined;
  let [bare, trained]: number[][] = [];
  try {
    adapters = new Adapters(
      device,
      model.modules,
      run.settings,
      plan.hypotheses.map(({ index }) => run.hypotheses[index]),
      { base: model },
    );
    [bare, trained] = [
      await lossesOf(withTokensOf(model, adapters)),
      await lossesOf(model, adapters),
    ];
  } finally {
    adapters?.dispose();
    model.dispose();
  }

  const measures: Measure[] = [];
  for (const [at, { index, prefix }] of plan.hypotheses.entries()) {
    const paths = plan.files.flatMap(({ path }) =>
      path.startsWith(prefix) ? path.slice(prefix.length) : [],
    );
    const folder = {
      name: written.name,
      paths,
      open: (path: string) => written.open(prefix + path),
    };
    const exported = await (await describeModel(folder, undefined, base.codecs)).load(device, {
      quantization: "none",
      double_quant: false,
      signal,
    });
    const [loss] = await lossesOf(exported).finally(exported.dispose);
    measures.push({ hypothesis: index, base: bare[0], trained: trained[at], exported: loss });
  }
  return measures;
}
