import { type Command, Option } from "commander";
import { Audit } from "../data/audit.ts";
import { EntryBrowser, FINDINGS, type Finding } from "../data/browse.ts";
import type { Dataset } from "../data/dataset.ts";
import { shapeName } from "../data/describe.ts";
import { describeProblem, recordOf } from "../data/entry.ts";
import { RowError } from "../data/example.ts";
import { splitDataset } from "../data/split.ts";
import { ChoraleError } from "../errors.ts";
import type { Tokenizer } from "../models/tokenizer.ts";
import { tokenizerFor } from "../models/tokenizer-settings.ts";
import { sum } from "../numbers.ts";
import { parseRecipe, type Recipe } from "../recipe/recipe.ts";
import { datasetFor, describeTask, suggestTask } from "../tasks/descriptions.ts";
import { tokenizeRow } from "../tasks/examples.ts";
import { checkTemplate } from "../train/data-warnings.ts";
import { addDataFlags, DATA_HELP, type DataFlags } from "./data-flags.ts";
import { findModel } from "./host.ts";
import { openDataset } from "./open-dataset.ts";
import { addRecipeFlags, type RecipeFlags, settingsFromFlags } from "./recipe-flags.ts";
import { printResult, progressReporter, warn } from "./report.ts";

interface InspectFlags extends DataFlags, RecipeFlags {
  model?: string;
  rows?: boolean;
  list?: Finding;
}

/** Of each kind, in the report. `--list` prints them all. */
const LISTED_FINDINGS = 20;

export function addInspectCommand(program: Command): void {
  const command = program
    .command("inspect")
    .description("report what a dataset holds, and what a model would learn from it")
    .argument("<files...>", DATA_HELP)
    .option("--model <model>", "also count tokens, as this model would")
    .option("--rows", "print each usable example")
    .addOption(
      new Option("--list <kind>", "print each row of that kind")
        .choices(FINDINGS)
        .conflicts("rows"),
    );
  addRecipeFlags(addDataFlags(command)).action(inspect);
}

async function inspect(files: string[], flags: InspectFlags): Promise<void> {
  if (flags.list === "truncated" && !flags.model) {
    throw new ChoraleError("Which rows are truncated depends on the tokenizer. Add --model.");
  }
  const opened = await openDataset(files, flags);
  const recipe = parseRecipe(await settingsFromFlags(flags), suggestTask(opened.manifest));
  const dataset = datasetFor(opened, recipe);
  const tokenizer = flags.model ? (await findModel(flags.model)).tokenizer : undefined;
  if (tokenizer) (await checkTemplate(dataset, tokenizer, recipe)).forEach(warn);
  if (flags.rows) return printRows(dataset, recipe, tokenizer);

  const browser = new EntryBrowser(dataset);
  if (tokenizer) {
    browser.model = {
      audit: new Audit(dataset, tokenizerFor(tokenizer, recipe), describeTask(recipe).extent),
      settings: recipe,
      tokenize: (row) => tokenizeRow(row, tokenizer, recipe),
    };
    await browser.model.audit.run({ onProgress: progressReporter("Tokenizing") });
  }
  if (!flags.list) return printResult(await report(browser, recipe));
  for (const position of await browser.find(flags.list)) {
    await printResult(await findingAt(browser, position, flags.list));
  }
}

async function printRows(dataset: Dataset, recipe: Recipe, tokenizer?: Tokenizer): Promise<void> {
  for await (const row of dataset.rows()) {
    const fault = tokenizer && tokenizeRow(row, tokenizer, recipe);
    if (fault instanceof RowError) warn(describeProblem({ ...row, cause: fault.message }));
    else await printResult(recordOf(row, dataset.usesUndesirable));
  }
}

async function report(browser: EntryBrowser, recipe: Recipe): Promise<object> {
  const { dataset, model } = browser;
  const { sources, layout, counts, rowCount, remarks, media } = dataset.manifest;
  const split = await splitDataset(dataset, recipe.eval_fraction, recipe.seed);
  split.warnings.forEach(warn);
  const found: Partial<Record<Finding, number>> = {};
  const problems: object[] = [];
  for (const kind of FINDINGS.filter((each) => model || each !== "truncated")) {
    const positions = await browser.find(kind);
    found[kind] = positions.length;
    if (kind === "filtered" || kind === "undesirable") continue;
    for (const position of positions.subarray(0, LISTED_FINDINGS)) {
      problems.push(await findingAt(browser, position, kind));
    }
  }
  // A task that learns from bad answers has them among its examples, and they are counted even so.
  found.undesirable = counts.undesirable;
  const lengths = (await model?.audit.report(recipe))?.lengths;
  const usable = (positions: Uint32Array): Uint32Array =>
    model?.audit.usable(positions, recipe) ?? positions;
  const { statuses, prompts } = await dataset.index();
  const all = usable(
    Uint32Array.from(statuses.keys()).filter((at) => dataset.isInUse(statuses[at])),
  );
  const isWhole = all.length === rowCount && !dataset.usesUndesirable;
  return {
    rows: sum(sources.map(({ rows }) => rows)),
    examples: all.length,
    prompts: isWhole ? counts.prompts : new Set(Array.from(all, (at) => prompts[at])).size,
    ...(media && { images: media.image, sounds: media.audio }),
    ...found,
    training: usable(split.training.positions()).length,
    held_out: usable(split.heldOut.positions()).length,
    shape: shapeName(layout),
    task: recipe.task,
    mapping: layout.mapping,
    mapping_origin: layout.origin,
    unused: remarks
      .filter(({ kind }) => kind === "unused")
      .map(({ path, rows, concern }) => ({ field: path, rows, concern })),
    files: sources,
    tokens: lengths && {
      median: lengths.median,
      longest: lengths.longest,
      max_length: recipe.max_length,
      suggested_max_length: lengths.suggested,
      histogram: { bin_width: lengths.binWidth, counts: lengths.bins },
    },
    problems,
  };
}

async function findingAt(browser: EntryBrowser, position: number, kind: Finding): Promise<object> {
  const { entry, cause } = await browser.describe(position);
  return { kind, file: entry.file, line: entry.line, cause };
}
