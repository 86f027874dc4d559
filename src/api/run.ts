import { generate } from "../decode/generate.ts";
import { cutWarnings, encodeMediaPrompt } from "../decode/prompt.ts";
import { type DecodingInput, parseDecoding } from "../decode/settings.ts";
import { chooseHypotheses, type Exportable } from "../export/exportable.ts";
import type { ExportChoice } from "../export/formats.ts";
import { planExport, watched } from "../export/plan-export.ts";
import { streamOf } from "../formats/output.ts";
import { zipStream } from "../formats/zip-stream.ts";
import type { Model, ModelDescription } from "../models/model.ts";
import { foundModel } from "../service/base-model.ts";
import { openRun } from "../service/open-run.ts";
import { classifyText, type Prediction } from "../tasks/classification/predict.ts";
import type { MetricsLine } from "../train/metrics.ts";
import type { Watch } from "../watch.ts";
import { type Dataset, rowsOf } from "./dataset.ts";
import { type Prompt, readPrompt } from "./prompt.ts";

export interface GenerateOptions extends DecodingInput {
  /** Counted from 0. Without it, all of them answer. */
  hypothesis?: number;
  signal?: AbortSignal;
  /** Gets the answers so far, after each token. */
  onProgress?(answers: Answer[]): void;
  onWarning?(message: string): void;
}

export interface Answer {
  /** Null for the base model. */
  hypothesis: number | null;
  text: string;
  finish?: "stop" | "length";
}

/** Read either each of the files in turn, or the zip. Bytes are made as they are read. */
export interface Export {
  files: { path: string; size: number; stream(): ReadableStream<Uint8Array> }[];
  zip(): ReadableStream<Uint8Array>;
  /** How the export differs from what was trained. */
  notes: string[];
  /** The lines that use it. */
  usage: string;
}

export interface Run {
  readonly step: number;
  readonly hypotheses: number;
  readonly metrics: readonly MetricsLine[];
  generate(prompt: Prompt, options?: GenerateOptions): Promise<Answer[]>;
  /** For a classification run: every label, the likeliest first. */
  classify(text: string): Promise<Prediction[]>;
  export(choice: ExportChoice & Watch): Promise<Export>;
}

export interface Loaded {
  base: ModelDescription;
  use<T>(work: (model: Model) => Promise<T>): Promise<T>;
}

export function runOf(loaded: Loaded, run: Exportable, data: Dataset): Run {
  return {
    step: run.facts.step ?? 0,
    hypotheses: run.hypotheses.length,
    metrics: run.metrics,
    generate: (prompt, options) => answer(loaded, run, prompt, options),
    async classify(text) {
      const { recipe, attach } = await openRun(foundModel(loaded.base), run);
      return loaded.use((model) => {
        const ensemble = attach(model);
        return classifyText(ensemble, text, recipe).finally(ensemble.dispose);
      });
    },
    async export(choice) {
      const dataset = choice.format === "accelerate" ? rowsOf(data) : undefined;
      const plan = await planExport(run, choice, { base: loaded.base, dataset });
      return {
        files: watched(plan, choice).map((file) => ({
          path: file.path,
          size: file.size,
          stream: () => streamOf(file),
        })),
        zip: () => zipStream(watched(plan, choice)),
        notes: plan.notes,
        usage: plan.usage.code,
      };
    },
  };
}

export async function answer(
  loaded: Loaded,
  run: Exportable | undefined,
  prompt: Prompt,
  options: GenerateOptions = {},
): Promise<Answer[]> {
  const { hypothesis, signal, onProgress, onWarning, ...settings } = options;
  const decoding = parseDecoding(settings);
  const { tokenizer, attach } = await openRun(foundModel(loaded.base), run);
  const encoded = encodeMediaPrompt(
    await readPrompt(prompt, run?.style ?? { plain: false }),
    tokenizer,
  );
  for (const message of cutWarnings(encoded)) onWarning?.(message);
  const routes = run ? chooseHypotheses(run, hypothesis) : [null];
  return loaded.use(async (model) => {
    const ensemble = attach(model);
    try {
      const requests = routes.map((adapter) => ({ ...encoded, adapter }));
      let answers: Answer[] = [];
      for await (const step of generate(ensemble, requests, decoding)) {
        signal?.throwIfAborted();
        answers = step.flatMap((own, at) =>
          own.map(({ text, finish }) => ({ hypothesis: routes[at], text, finish })),
        );
        onProgress?.(answers);
      }
      return answers;
    } finally {
      ensemble.dispose();
    }
  });
}
