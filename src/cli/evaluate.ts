import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { ChoraleError } from "../errors.ts";
import { DEFAULT_PROMPTS, evaluate } from "../evaluate/evaluate.ts";
import { REPORT_FORMATS, withWinner } from "../evaluate/files.ts";
import type { Evaluation } from "../evaluate/report.ts";
import { type RowLoss, rowLosses } from "../evaluate/row-losses.ts";
import { taskReport } from "../evaluate/task-report.ts";
import { type ChosenEncoder, chooseEncoder, DEFAULT_ENCODER } from "../evaluate/text/encoders.ts";
import { textBytes } from "../formats/folder.ts";
import { trainedLayoutOf } from "../service/run-columns.ts";
import { datasetFor, describeTask } from "../tasks/descriptions.ts";
import type { DataFlags } from "./data-flags.ts";
import {
  addDecodingFlags,
  type DecodingFlags,
  decodingFromFlags,
  hasDecodingFlags,
} from "./decoding-flags.ts";
import { ADAPTERS_HELP, type EnsembleFlags, findEnsemble } from "./ensemble.ts";
import { writeAtomically } from "./file-storage.ts";
import { findModel } from "./host.ts";
import { openDataset } from "./open-dataset.ts";
import { outputOf } from "./output-file.ts";
import { addRecipeFlags } from "./recipe-flags.ts";
import { printResult, progressReporter, warn } from "./report.ts";
import { RowFile } from "./row-file.ts";

interface EvaluateFlags extends EnsembleFlags, DataFlags, DecodingFlags {
  data: string[];
  per_example?: boolean;
  generate?: boolean;
  compare?: boolean;
  bertscore?: string | true;
  bertscore_layer?: string;
  max_prompts?: string;
  out?: string[];
  winners?: string;
}

export function addEvaluateFlags(command: Command): void {
  const perExample = new Option("--per_example", "print only the losses, a line for each example");
  command
    .option("--adapters <folder>", ADAPTERS_HELP)
    .addOption(
      perExample.conflicts([
        "generate",
        "compare",
        "bertscore",
        "bertscore_layer",
        "out",
        "winners",
      ]),
    )
    .option("--generate", "also write answers, and score them against the data's")
    .option("--compare", "also set them against one adapter's sampling, beams and diverse beams")
    .option(
      "--bertscore [encoder]",
      `also give them a BERTScore, through a Hub id or a folder (default: ${DEFAULT_ENCODER})`,
    )
    .option(
      "--bertscore_layer <number>",
      "the encoder's layer (default: bert-score's, or the last)",
    )
    .option("--max_prompts <number>", `how many prompts to answer (default: ${DEFAULT_PROMPTS})`)
    .option("--out <files...>", "write the report (.json, .csv) or its plot (.svg)")
    .option("--winners <file>", "write the data with each row's winner (.jsonl, .csv)");
  addRecipeFlags(addDecodingFlags(command)).action(evaluateCommand);
}

async function evaluateCommand(flags: EvaluateFlags): Promise<void> {
  const outputs = (flags.out ?? []).map((path) => outputOf(path, REPORT_FORMATS));
  const winners = flags.winners === undefined ? undefined : new RowFile(flags.winners);
  if (winners && outputs.some(({ path }) => resolve(path) === resolve(winners.path))) {
    throw new ChoraleError(
      `--out and --winners both name ${winners.path}. Give each its own file.`,
    );
  }
  const { run, base, recipe, load } = await findEnsemble(flags);
  const dataset = await openDataset(flags.data, flags, trainedLayoutOf(run?.facts));
  const data = { count: dataset.manifest.rowCount, rows: () => dataset.rows() };
  const generation = generationOf(flags, recipe.seed);
  const several = (run?.hypotheses.length ?? 0) > 1;
  if (winners && !several) {
    throw new ChoraleError("--winners needs several hypotheses. Give such a run as --adapters.");
  }
  const hasSets =
    generation && (several || generation.compare || generation.decoding.num_return_sequences > 1);
  if (!hasSets && outputs.some(({ format }) => format === REPORT_FORMATS.svg)) {
    throw new ChoraleError("The plot needs several answers to each prompt. Add --compare.");
  }

  const encoder = await encoderOf(flags);
  const ensemble = await load();
  if (flags.per_example && describeTask(recipe).classifies) {
    await taskReport(ensemble, data, { recipe, onWarning: warn, onExample: printResult });
    return;
  }
  if (flags.per_example) {
    const scoring = { recipe, onWarning: warn, onProgress: progressReporter("Scoring") };
    for await (const { tokens, nll } of rowLosses(ensemble, data, scoring)) {
      await printResult({ tokens, nll });
    }
    return;
  }
  const reporters = new Map<string, (fraction: number) => void>();
  const read = datasetFor(dataset, recipe);
  const count = await read.count();
  async function keepWinner(loss: RowLoss): Promise<void> {
    await winners?.add(withWinner(loss, run?.names));
    // It is whole before any answer is written, which may yet fail or be interrupted.
    if (winners?.count === count) winners.finish();
  }
  const report = await evaluate(
    ensemble,
    { count, rows: () => read.rows() },
    {
      recipe,
      generation,
      encoder,
      onWarning: warn,
      onRow: keepWinner,
      onProgress(activity, fraction) {
        if (!reporters.has(activity)) reporters.set(activity, progressReporter(activity));
        reporters.get(activity)?.(fraction);
      },
    },
  );
  report.profiles?.warnings.forEach(warn);
  // The texts are long, and go only to --out.
  await printResult({ ...report, answers: undefined, profiles: undefined });
  const { name, layout } = dataset.manifest;
  const tried = { model: base.name, run: flags.adapters, step: run?.facts.step };
  report.source = { ...tried, data: name, mapping: layout.mapping };
  for (const { path, format } of outputs) await writeAtomically(path, textBytes(format(report)));
}

function wantsBertScore({ bertscore, bertscore_layer }: EvaluateFlags): boolean {
  return bertscore !== undefined || bertscore_layer !== undefined;
}

/** Its weights are fetched only once there are answers to score. */
async function encoderOf(flags: EvaluateFlags): Promise<ChosenEncoder | undefined> {
  if (!wantsBertScore(flags)) return undefined;
  const name = typeof flags.bertscore === "string" ? flags.bertscore : DEFAULT_ENCODER;
  return chooseEncoder(await findModel(name), flags.bertscore_layer);
}

function generationOf(flags: EvaluateFlags, seed: number): Evaluation["generation"] {
  const { generate, compare = false, max_prompts } = flags;
  const isAsked = generate || compare || wantsBertScore(flags);
  if (!isAsked && max_prompts === undefined && !hasDecodingFlags(flags)) return;
  const mostPrompts = Number(max_prompts ?? DEFAULT_PROMPTS);
  if (!Number.isInteger(mostPrompts) || mostPrompts < 1) {
    throw new ChoraleError(`max_prompts cannot be "${max_prompts}". Give a whole number from 1.`);
  }
  return { decoding: decodingFromFlags(flags, seed), mostPrompts, compare };
}
