/** A folder that trains on from a run's adapters, on any number of GPUs or hosts, by itself. */

import type { Dataset } from "../data/dataset.ts";
import { type Row, recordOf } from "../data/entry.ts";
import { compileTemplate, placeholder } from "../data/shapes/template.ts";
import { asText } from "../data/shapes/values.ts";
import { type Subset, splitDataset } from "../data/split.ts";
import { jsonText } from "../formats/exact-json.ts";
import { jsonBytes, textBytes } from "../formats/folder.ts";
import {
  type Content,
  concatenate,
  type OutputFile,
  outputFiles,
  within,
} from "../formats/output.ts";
import { parseRecipe, type Recipe } from "../recipe/recipe.ts";
import { FUNCTION_REWARD } from "../recipe/schema.ts";
import { OTHER_DATA_WARNING } from "../runs/origin.ts";
import { RECIPE_FILE } from "../runs/run-folder.ts";
import { datasetFor, describeTask } from "../tasks/descriptions.ts";
import { evenAdapterFiles } from "./even-adapters.ts";
import type { Job } from "./exporter.ts";
import { mediaFiles, mediaPath } from "./media-files.ts";
import { merged } from "./merged.ts";
import { peftFiles } from "./peft.ts";
import { shellWord } from "./usage.ts";

const PYTHON = import.meta.glob<string>(
  ["../../python/chorale/*.{py,json,typed}", "../../python/pyproject.toml"],
  {
    query: "?raw",
    import: "default",
    eager: true,
  },
);

const CHUNK_CHARACTERS = 2 ** 20;
const COPY_BYTES = 2 ** 24;

export async function accelerateFiles(
  job: Job,
  chosen: readonly number[],
  dataset: Dataset,
): Promise<OutputFile[]> {
  const { run, base, note } = job;
  const recipe = parseRecipe({ ...run.recipe, ...run.settings, num_hyps: chosen.length });
  const { training, heldOut, warnings } = await splitDataset(
    datasetFor(dataset, recipe),
    recipe.eval_fraction,
    recipe.seed,
    run.facts,
  );
  const media = dataset.manifest.media ? await mediaFiles(training, heldOut) : [];
  warnings.forEach(note);
  const { examples, data_identity } = run.facts;
  if (examples && (examples.training !== training.count || examples.held_out !== heldOut.count)) {
    note(
      `This data has ${training.count} training examples, and the run's had ${examples.training}.`,
    );
  }
  if (data_identity && data_identity !== dataset.identity) note(OTHER_DATA_WARNING);
  if (recipe.task === "grpo" && recipe.reward_funcs.includes(FUNCTION_REWARD)) {
    note(
      `A reward that is a program's function cannot come along. Set reward_funcs in ${RECIPE_FILE} to named rewards.`,
    );
  }
  if (heldOut.count === 0) recipe.eval_fraction = 0;

  // Other machines can fetch a transformers model from the Hub. Any other has to come along.
  const onHub = !!base.revision && !base.source.singleFile;
  const flags = {
    model: onHub ? base.name : "base",
    ...(onHub ? { revision: base.revision } : { model_name: run.facts.model ?? base.name }),
    recipe: RECIPE_FILE,
    adapters: "adapters",
    data: "train.jsonl",
    ...(heldOut.count > 0 && { eval_data: "eval.jsonl" }),
  };
  const script = [
    "#!/bin/sh",
    "# sh train.sh [LAUNCHER...], as in: sh train.sh torchrun --nproc_per_node 8",
    'cd "$(dirname "$0")" || exit',
    '[ "$#" -gt 0 ] || set -- accelerate launch',
    'exec "$@" -m chorale train \\',
    ...Object.entries(flags).map(([key, value]) => `  --${key}=${shellWord(String(value))} \\`),
    // biome-ignore lint/suspicious/noTemplateCurlyInString: it is the shell's.
    '  --out "${OUT:-run}"',
    "",
  ];
  const python = Object.entries(PYTHON).map(([path, text]) => [
    path.replace("../../python/", ""),
    text,
  ]);
  return [
    ...outputFiles({
      "train.sh": script.join("\n"),
      [RECIPE_FILE]: jsonBytes(recipe),
      ...Object.fromEntries(python),
    }),
    { path: "train.jsonl", ...(await linesOf(training, recipe)) },
    ...(heldOut.count > 0 ? [{ path: "eval.jsonl", ...(await linesOf(heldOut, recipe)) }] : []),
    ...media,
    ...within("adapters", await peftFiles(run, chosen, evenAdapterFiles)),
    ...(onHub ? [] : within("base", await baseFiles(job))),
  ];
}

/** The example, with what its task reads beside it. The reward's column gets a name that is free. */
function lineOf(row: Row, recipe: Recipe): object {
  const record = recordOf(row, !!describeTask(recipe).readsUndesirable, mediaPath);
  if (recipe.task !== "grpo" || !recipe.reward_column) return record;
  const column = compileTemplate(placeholder(recipe.reward_column), Object.keys(row.fields));
  return { ...record, reward_target: asText(column.fill(row.fields)) };
}

/** Reads the rows twice: once now, for their size. */
async function linesOf(subset: Subset, recipe: Recipe): Promise<Content> {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let text = "";
    for await (const row of subset.rows()) {
      text += `${jsonText(lineOf(row, recipe))}\n`;
      if (text.length < CHUNK_CHARACTERS) continue;
      yield textBytes(text);
      text = "";
    }
    yield textBytes(text);
  }
  let size = 0;
  for await (const { length } of chunks()) size += length;
  return concatenate([{ size, chunks }]);
}

async function baseFiles(job: Job): Promise<OutputFile[]> {
  const { source, files } = job.base;
  if (!source.allWeightFiles) return merged({ ...job, precision: "f16" })(new Map());
  const copies = (await source.allWeightFiles()).map((shard) => ({
    path: shard.name,
    size: shard.size,
    async *chunks() {
      for (let at = 0; at < shard.size; at += COPY_BYTES)
        yield shard.read(at, Math.min(shard.size, at + COPY_BYTES));
    },
  }));
  return [...outputFiles(files), ...copies];
}
