/** Settles an export, and refuses a hopeless one, before any weight of the base is read. */

import type { Dataset } from "../data/dataset.ts";
import { ChoraleError } from "../errors.ts";
import { jsonBytes } from "../formats/folder.ts";
import { type OutputFile, outputFiles, within } from "../formats/output.ts";
import { withAddedTokens } from "../models/added-tokens.ts";
import { classifierObstacle } from "../models/config-files.ts";
import { MEDIA_NOUNS } from "../models/media-readers.ts";
import type { ModelDescription } from "../models/model.ts";
import { isMultimodal } from "../models/multimodal.ts";
import { tokenizerFor } from "../models/tokenizer-settings.ts";
import { sum } from "../numbers.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { MODEL_FOLDER } from "../runs/run-folder.ts";
import { checkFinite, untrainedHypotheses } from "../runs/write-run.ts";
import { stamp } from "../storage/migrations.ts";
import { checkAdapters } from "../train/fit-recipe.ts";
import { lostLinesWarning } from "../train/metrics.ts";
import type { Watch } from "../watch.ts";
import { accelerateFiles } from "./accelerate.ts";
import { withChanges } from "./changed-model.ts";
import { chooseHypotheses, type Exportable } from "./exportable.ts";
import { cannot, type Job } from "./exporter.ts";
import {
  type ExportChoice,
  FORMATS,
  type Format,
  type FormatFacts,
  precisionOf,
} from "./formats.ts";
import { gguf, ggufLora } from "./gguf/gguf.ts";
import { merged } from "./merged.ts";
import { metricsFiles } from "./metrics.ts";
import { mlx } from "./mlx.ts";
import { modelCard } from "./model-card.ts";
import { onnx } from "./onnx/onnx.ts";
import { peftFiles } from "./peft.ts";
import { forTextModel } from "./text-model.ts";
import { trainedThinking } from "./thinking.ts";
import { type Usage, usageFactsOf, usageOf } from "./usage.ts";
import { BaseWeights } from "./weights.ts";

/** Most formats need the base, and accelerate also the data. */
export interface ExportSources {
  base?: ModelDescription;
  dataset?: Dataset;
}

export interface ExportPlan {
  /** To be read once, in order, and kept only if all were: the last one verifies the downloads. */
  files: OutputFile[];
  size: number;
  /** Each exported hypothesis, and the prefix of its files' paths. */
  hypotheses: { index: number; prefix: string }[];
  notes: string[];
  usage: Usage;
}

const EXPORTERS = { merged, gguf, "gguf-lora": ggufLora, onnx, mlx };
const OF_THE_TEXT_MODEL: Format[] = ["merged", "gguf", "gguf-lora", "onnx"];
const FOUR_BITS = ["nf4", "q4_k_m", "q4", "f32+q4"];

export async function planExport(
  run: Exportable,
  choice: ExportChoice,
  { base: published, dataset }: ExportSources,
): Promise<ExportPlan> {
  const { format } = choice;
  const precision = precisionOf(choice);
  const chosen = chooseHypotheses(run, choice.hypothesis);
  const notes: string[] = [];
  const note = (message: string): void => void notes.push(message);
  if (run.lostLines > 0) note(lostLinesWarning(run.lostLines));
  if (format !== "metrics") checkTrained(run, chosen, note);
  const hypotheses = chosen.map((index) => ({
    index,
    prefix: chosen.length > 1 ? `lora${index}/` : "",
  }));

  let job: Job | undefined;
  let files: OutputFile[];
  if (format === "peft") files = await peftFiles(run, chosen);
  else if (format === "metrics") files = await metricsFiles(run, chosen);
  else {
    if (!published)
      throw new ChoraleError(`The ${format} format needs the base model. Choose it first.`);
    checkMedia(published, format);
    // The Python package adds the tokens itself.
    const base =
      format === "accelerate"
        ? published
        : await withAddedTokens(published, parseRecipe(run.recipe).added_tokens);
    checkAdapters(base, run);
    const tokenizer = tokenizerFor(base.tokenizer, {
      chat_format: run.recipe.chat_format === "plain" ? "plain" : "template",
    });
    job = { run, base, weights: new BaseWeights(base), tokenizer, precision, note };
    if (OF_THE_TEXT_MODEL.includes(format)) job = forTextModel(job);
    checkTask(job, format);
    job = withChanges(job, format);
    if (precision && isMultimodal(base.config) && !base.reads) {
      note("Only the text model is exported. The parts for pictures and sound are left out.");
    }
    if (format === "accelerate") {
      if (!dataset) throw new ChoraleError("Training on needs the run's data. Add it again first.");
      files = await accelerateFiles(job, chosen, dataset);
    } else {
      const filesOf = EXPORTERS[format](job);
      const adapters = job.run.hypotheses;
      files = chosen.flatMap((k) => {
        const own = filesOf(adapters[k]);
        return chosen.length > 1 ? within(`lora${k}`, own) : own;
      });
    }
  }

  const isModel = run.hypotheses[0].changes?.full;
  const merged_into = job && precision && !isModel ? mergedInto(job.base) : undefined;
  if (merged_into) note(`The adapter is merged into the ${merged_into} weights of the base.`);
  if (precision && FOUR_BITS.includes(precision)) {
    note("Rounding to 4 bits can undo a light fine-tune. Check the result before you rely on it.");
  }
  const obstacle = format === "peft" ? classifierObstacle(run.modelType) : undefined;
  if (obstacle) note(`${obstacle}, so PEFT cannot load this adapter. Use it in Chorale.`);
  const { model = "the base model", model_revision, step } = run.facts;
  const reads = published?.reads ?? run.facts.model_reads ?? run.style?.media;
  const usage = usageOf(format, {
    model,
    revision: model_revision ?? undefined,
    precision,
    style: run.style,
    classifies: !!run.hypotheses[0].classifier,
    isMultiLabel: run.hypotheses[0].classifier?.isMultiLabel,
    modelType: run.modelType,
    reads,
    partialRope: run.facts.partial_rope,
    thinks: job && format === "mlx" ? await trainedThinking(job) : undefined,
    withoutOllama: !files.some(({ path }) => path.endsWith("Modelfile")),
    ...usageFactsOf(run.hypotheses[0], run.recipe),
    folder: isModel && format === "peft" ? MODEL_FOLDER : chosen.length > 1 ? "lora0" : ".",
  });
  const record = jsonBytes(
    stamp("export", {
      format,
      precision,
      model,
      model_revision,
      step,
      hypotheses: chosen,
      merged_into,
    }),
  );
  files.push(
    ...outputFiles({ "README.md": modelCard({ ...run, format, chosen, usage, notes, reads }) }),
    {
      path: "export.json",
      size: record.length,
      async *chunks() {
        await job?.weights.finish();
        yield record;
      },
    },
  );
  return { files, size: sum(files.map(({ size }) => size)), hypotheses, notes, usage };
}

function mergedInto({ quantized, source }: ModelDescription): string {
  return quantized || source.singleFile ? "dequantized" : "original";
}

function checkMedia(base: ModelDescription, format: Format): void {
  const { takesMedia }: FormatFacts = FORMATS[format];
  if (!base.reads || takesMedia) return;
  throw cannot(
    base,
    `it reads ${MEDIA_NOUNS[base.reads]}s, and the ${format} export has no place for its encoder and projector`,
  );
}

function checkTask({ run: { hypotheses }, base }: Job, format: Format): void {
  const classifies = hypotheses[0].classifier || base.isEncoder;
  if (classifies && format !== "merged" && format !== "accelerate") {
    throw new ChoraleError(
      `The ${format} export is for models that write, and this one classifies. Export it as peft or merged.`,
    );
  }
  const obstacle = classifies && classifierObstacle(base.config.model_type);
  if (obstacle) throw cannot(base, obstacle, "Export it as peft, and use that in Chorale");
}

function checkTrained(run: Exportable, chosen: number[], note: Job["note"]): void {
  for (const k of chosen) checkFinite(run.hypotheses[k], `lora${k}`);
  const untrained = untrainedHypotheses(run).filter((k) => chosen.includes(k));
  const fault = `No update has reached ${untrained.map((k) => `lora${k}`).join(", ")}, so it would be the same as the base.`;
  if (untrained.length === chosen.length)
    throw new ChoraleError(`${fault} Train longer, or choose another hypothesis.`);
  if (untrained.length > 0) note(fault);
}

/** The plan's files, reporting as they are read, and stopping when the signal says so. */
export function watched(
  { files, size }: Pick<ExportPlan, "files" | "size">,
  { signal, onProgress }: Watch,
): OutputFile[] {
  let done = 0;
  return files.map((file) => ({
    ...file,
    async *chunks() {
      for await (const chunk of file.chunks()) {
        signal?.throwIfAborted();
        done += chunk.length;
        onProgress?.(done / size);
        yield chunk;
      }
    },
  }));
}
