import { type Command, Option } from "commander";
import type { Dataset } from "../data/dataset.ts";
import { ChoraleError, messageOf } from "../errors.ts";
import { type Exportable, readExportable } from "../export/exportable.ts";
import { FORMAT_NAMES, FORMATS, type Format, type Precision } from "../export/formats.ts";
import { isMeasurable, measureExport } from "../export/measure.ts";
import { planExport, watched } from "../export/plan-export.ts";
import type { ModelDescription } from "../models/model.ts";
import { OTHER_DATA_WARNING } from "../runs/origin.ts";
import { findBase } from "../service/base-model.ts";
import { trainedLayoutOf } from "../service/run-columns.ts";
import { trainingDataOf, UNKNOWN_DATA_WARNING } from "../service/run-data.ts";
import { addDataFlags, DATA_HELP, type DataFlags } from "./data-flags.ts";
import { diskFolder } from "./disk.ts";
import { MODEL_HELP, modelFinder, openDevice, ownModelFinder, runFolder } from "./host.ts";
import { openDataset } from "./open-dataset.ts";
import { note, printResult, progressReporter, warn } from "./report.ts";
import { requireEmpty, writeFolder } from "./write-folder.ts";

interface ExportFlags extends DataFlags {
  format: Format;
  out: string;
  hypothesis?: string;
  precision?: Precision;
  model?: string;
  data?: string[];
  measure?: boolean;
}

export function addExportCommand(program: Command): void {
  const formats = Object.entries(FORMATS).map(([name, { summary, precisions }]) => {
    const choices = precisions.length > 0 ? ` --precision ${precisions.join(", ")}` : "";
    return `  ${name.padEnd(12)}${summary}${choices}`;
  });
  const command = program
    .command("export")
    .description("write a run's hypotheses for use elsewhere")
    .argument("<run>", "a run folder, one of its checkpoints, or a PEFT adapter")
    .addOption(
      new Option("--format <name>", "see below").choices(FORMAT_NAMES).makeOptionMandatory(),
    )
    .requiredOption("--out <folder>", "where the export goes; it must be new or empty")
    .option("--hypothesis <number>", "only this one, counted from 0 (default: all)")
    .option("--precision <name>", "see below (default: the first)")
    .option("--model <model>", `the base: ${MODEL_HELP} (default: the run's)`)
    .option("--data <files...>", `for accelerate and --measure: ${DATA_HELP} (default: the run's)`)
    .option("--measure", "for merged and gguf: compare the held-out loss before and after")
    .addHelpText("after", `\nFormats:\n${formats.join("\n")}`);
  addDataFlags(command).action(exportCommand);
}

async function exportCommand(place: string, flags: ExportFlags): Promise<void> {
  const { format, precision, out } = flags;
  if (flags.hypothesis !== undefined && !/^\d+$/.test(flags.hypothesis)) {
    throw new ChoraleError(`--hypothesis cannot be "${flags.hypothesis}". Give a number from 0.`);
  }
  const hypothesis = flags.hypothesis === undefined ? undefined : Number(flags.hypothesis);
  await requireEmpty(out);
  const run = await readExportable(await runFolder(place));
  const base = FORMATS[format].needsBase ? await baseOf(run, flags) : undefined;
  if (flags.measure && !(base && isMeasurable(format, base, run))) {
    throw new ChoraleError(
      "--measure needs an sft or dpo run, and an export that Chorale can load: merged, or gguf of an architecture that it reads. Leave it out.",
    );
  }
  const dataset = flags.measure || format === "accelerate" ? await findData(run, flags) : undefined;
  const plan = await planExport(run, { format, precision, hypothesis }, { base, dataset });
  plan.notes.forEach(note);
  await writeFolder(out, watched(plan, { onProgress: progressReporter("Exporting") }));
  note(`To use it, from ${out}:\n\n${plan.usage.code}\n`);

  const watch = { onProgress: progressReporter("Measuring") };
  const held_out_loss =
    flags.measure && base && dataset
      ? await measureExport(
          await openDevice(),
          { run, base, dataset },
          plan,
          diskFolder(out),
          watch,
        )
      : undefined;
  const files = plan.files.map(({ path }) => path);
  await printResult({ out, format, step: run.facts.step, bytes: plan.size, files, held_out_loss });
}

async function baseOf(run: Exportable, { model }: ExportFlags): Promise<ModelDescription> {
  if (model !== undefined) return findBase(modelFinder(model), run, warn);
  if (!run.facts.model)
    throw new ChoraleError("The run does not name its base model. Give --model.");
  const own = ownModelFinder(run.facts.model, run.facts.model_place);
  return findBase(own, run, warn).catch(orGive("--model"));
}

async function findData(run: Exportable, flags: ExportFlags): Promise<Dataset> {
  const dataset = await openData(run, flags);
  const own = await trainingDataOf(run, dataset);
  if (flags.measure && !own && !flags.data) {
    throw new ChoraleError(
      `${dataset.manifest.name} has changed since the run, so it is not known which rows were held out. ` +
        "Restore it, or give --data to measure on other data.",
    );
  }
  if (flags.measure && !(own && run.facts.data_identity))
    warn(own ? UNKNOWN_DATA_WARNING : OTHER_DATA_WARNING);
  // Columns that the user names for further training are meant.
  return flags.measure ? (own ?? dataset) : dataset;
}

async function openData({ facts }: Exportable, flags: ExportFlags): Promise<Dataset> {
  const origin = facts.data_origin;
  if (flags.data)
    return openDataset(flags.data, flags, flags.measure ? trainedLayoutOf(facts) : undefined);
  if (!origin) throw new ChoraleError("The run does not say where its data is. Give --data.");
  return openDataset(origin.places, { ...origin.flags, ...flags }).catch(orGive("--data"));
}

function orGive(flag: string): (error: unknown) => never {
  return (error) => {
    throw new ChoraleError(`${messageOf(error)} If it has moved since the run, give ${flag}.`);
  };
}
