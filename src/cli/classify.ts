import { type Command, Option } from "commander";
import { textsToLabel } from "../data/unlabelled.ts";
import { ChoraleError } from "../errors.ts";
import { trainedLayoutOf } from "../service/run-columns.ts";
import { classifyText, labelledRows, verdictOf } from "../tasks/classification/predict.ts";
import { type EnsembleFlags, findEnsemble } from "./ensemble.ts";
import { MODEL_HELP } from "./host.ts";
import { existingFile } from "./open-dataset.ts";
import { addRecipeFlags } from "./recipe-flags.ts";
import { note, printResult, progressReporter, warn } from "./report.ts";
import { RowFile } from "./row-file.ts";

interface ClassifyFlags extends EnsembleFlags {
  prompt?: string;
  data?: string[];
  text?: string;
  encoding?: string;
  out?: string;
}

export function addClassifyCommand(program: Command): void {
  const command = program
    .command("classify")
    .description("label a text, or each row of files, with a classification run")
    .requiredOption("--model <model>", MODEL_HELP)
    .requiredOption("--adapters <folder>", "a classification run, or a PEFT adapter for SEQ_CLS")
    .addOption(
      new Option("--prompt <text>", "one text: print every label's probability").conflicts([
        "data",
        "out",
      ]),
    )
    .option("--data <files...>", "print each row with its label")
    .option("--text <template>", "the column that holds the text (default: the run's)")
    .option("--encoding <name>", "such as windows-1251 or gbk (default: detect)")
    .option("--out <file>", "write the rows there instead (.jsonl, .csv)");
  addRecipeFlags(command, ["quantization", "double_quant", "max_length"]).action(classifyCommand);
}

async function classifyCommand(flags: ClassifyFlags): Promise<void> {
  const { prompt, data = [], text, encoding } = flags;
  if (prompt === undefined && data.length === 0)
    throw new ChoraleError("There is nothing to classify. Give --prompt or --data.");
  const output = flags.out === undefined ? undefined : new RowFile(flags.out);
  const files = await Promise.all(data.map((path) => existingFile(path, path)));
  const { run, recipe, load } = await findEnsemble(flags);
  const ensemble = await load();
  if (prompt !== undefined) {
    const labels = await classifyText(ensemble, prompt, recipe);
    return printResult({ label: verdictOf(labels).label, labels });
  }
  const texts = textsToLabel(files, {
    text,
    trainedOn: trainedLayoutOf(run?.facts)?.mapping.text,
    remedy: "Name the column with --text.",
    encoding,
    onText: (file, template) => note(`The text of ${file}: ${template}`),
    onWarning: warn,
    onProgress: progressReporter("Labelling"),
  });
  for await (const row of labelledRows(ensemble, texts, recipe))
    await (output ? output.add(row) : printResult(row));
  if (!output) return;
  output.finish();
  await printResult({ out: output.path, rows: output.count });
}
