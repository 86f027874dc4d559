/** The worker's side of the playground, the hypothesis view and evaluation. One piece of work at a time. */

import { Dataset } from "../../data/dataset.ts";
import type { Fields } from "../../data/read/source.ts";
import type { Layout } from "../../data/shapes/layout-choice.ts";
import { textsToLabel } from "../../data/unlabelled.ts";
import { type Answer, type Ensemble, generate, routesOf } from "../../decode/generate.ts";
import {
  conversation,
  cutWarnings,
  encodeMediaPrompt,
  type PromptStyle,
  promptStyleOf,
} from "../../decode/prompt.ts";
import type { Decoding } from "../../decode/settings.ts";
import { ChoraleError, messageOf } from "../../errors.ts";
import { evaluate } from "../../evaluate/evaluate.ts";
import { ROW_FORMATS, withWinner } from "../../evaluate/files.ts";
import { MARKOV_MODEL, type Transitions } from "../../evaluate/markov.ts";
import { Profiler, type Profiles } from "../../evaluate/profiles.ts";
import type { Evaluation, Report } from "../../evaluate/report.ts";
import { type Rows, rowLosses } from "../../evaluate/row-losses.ts";
import { chooseEncoder } from "../../evaluate/text/encoders.ts";
import { learnedTransitions } from "../../evaluate/transitions.ts";
import { blobFile, type Folder } from "../../formats/folder.ts";
import { MediaFile, type MediaInfo, type MediaKind } from "../../media/media-file.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import { readRun, type StoredRun } from "../../runs/run-folder.ts";
import type { WrittenPiece } from "../../service/questions/pairs.ts";
import { storedPieces, storePiece } from "../../service/questions/stored-pairs.ts";
import { checkWriting, writePairs, writerOf } from "../../service/questions/write-pairs.ts";
import type { Columns } from "../../service/run-columns.ts";
import { Cache } from "../../storage/cache.ts";
import type { Storage } from "../../storage/storage.ts";
import { classifyText, labelledRows, type Prediction } from "../../tasks/classification/predict.ts";
import { usableExamples } from "../../tasks/examples.ts";
import type { LocalFolder, ModelChoice } from "./kept-model.ts";
import { columnsOf, type DataChoice, layoutOf, rowsOf } from "./lab-data.ts";
import { mediaSupportOf } from "./media-support.ts";
import { modelFinder, openLocalFolder } from "./model-choice.ts";
import { type Reporter, ResidentModel } from "./resident-model.ts";
import { type Suggestions, suggestionsFrom } from "./suggestions.ts";

export interface RunStep {
  runId: string;
  step: number;
}

/** What is tried: a model, alone, or with a step of the run or with adapters from files. */
export interface Subject {
  model: ModelChoice;
  adapters?: RunStep | LocalFolder;
}

export interface Labelled {
  rows: Fields[];
  /** The templates that the texts were taken from. A plain text file has none. */
  templates: string[];
  /** Otherwise it was stopped, or it failed, before the last row. */
  isWhole: boolean;
}

export interface EncoderChoice {
  model: ModelChoice;
  /** As it was typed. */
  layer: string;
}

export interface Attached {
  info: MediaInfo;
  blob: Blob;
}

export interface Question {
  /** The user's and the model's, in turn. */
  turns: string[];
  style: PromptStyle;
  /** It goes with the first turn. */
  file?: Attached;
}

/** How prompts were written in training, and a few that the data has. */
export interface Openings extends Suggestions {
  style?: PromptStyle;
  /** What the model takes besides text, as far as that is known. */
  reads?: MediaKind;
}

export type LabEvent =
  | { type: "progress"; activity: string; fraction?: number }
  | { type: "warning"; message: string }
  | { type: "piece"; datasetId: string; piece: WrittenPiece }
  /** For the base, and then each hypothesis. */
  | { type: "answers"; answers: Answer[][] };

export interface Insight extends Profiles {
  /** For the two Markov chains. */
  matrices?: Transitions[];
}

type Emit = (event: LabEvent) => void;
type Work<T> = (
  ensemble: Ensemble,
  recipe: Recipe,
  reporter: Reporter,
  run?: StoredRun,
) => Promise<T>;

const ROWS_PER_REPORT = 50;

export class Lab {
  private readonly cache: Cache;
  private readonly resident: ResidentModel;
  private stopping = new AbortController();
  private emit: Emit = () => {};

  constructor(
    private readonly storage: Storage,
    private readonly checkpoint: (step: RunStep) => Promise<Folder>,
  ) {
    this.cache = new Cache(storage, (message) => this.warn(message));
    this.resident = new ResidentModel(this.cache);
  }

  listen(emit: Emit): void {
    this.emit = emit;
  }

  async describe(
    folder: LocalFolder,
  ): Promise<{ count: number; names: string[]; classifies: boolean }> {
    const { hypotheses, names = [] } = await readRun(openLocalFolder(folder));
    return { count: hypotheses.length, names, classifies: !!hypotheses[0].classifier };
  }

  async trainedLayout(subject?: Subject): Promise<Layout | undefined> {
    return layoutOf(this.storage, await this.runOf(subject?.adapters));
  }

  /** Those that measuring would use, with rows to choose others by. */
  async columns(
    subject: Subject | undefined,
    data: DataChoice,
  ): Promise<Columns & { sample: Fields[] }> {
    const dataset = await Dataset.open(this.storage, data.datasetId);
    return columnsOf(dataset, data, await this.runOf(subject?.adapters));
  }

  async openings(subject?: Subject, data?: DataChoice): Promise<Openings> {
    const run = await this.runOf(subject?.adapters);
    const rows = data && (await rowsOf(this.storage, data, run, () => {}).catch(() => {}));
    const style: PromptStyle =
      run?.style ?? (rows ? await promptStyleOf(rows.rows()) : { plain: false });
    const mediaSupport = subject && (await mediaSupportOf(subject.model, this.cache));
    const reads = mediaSupport ? mediaSupport.reads : style.media;
    return { style, reads, ...(await suggestionsFrom(rows?.rows() ?? [])) };
  }

  answer(
    subject: Subject,
    { turns, style, file }: Question,
    decoding: Decoding,
  ): Promise<Answer[][] | undefined> {
    return this.perform(subject, async (ensemble, _, { signal, report }) => {
      const files = file
        ? [new MediaFile(file.info, async () => new Uint8Array(await file.blob.arrayBuffer()))]
        : [];
      const encoded = encodeMediaPrompt(conversation(turns, style, files), ensemble.tokenizer);
      for (const warning of cutWarnings(encoded)) this.warn(warning);
      const requests = routesOf(ensemble).map((adapter) => ({ ...encoded, adapter }));
      let answers: Answer[][] = [];
      report("Answering");
      for await (answers of generate(ensemble, requests, decoding)) {
        this.emit({ type: "answers", answers });
        if (signal.aborted) break;
      }
      return answers;
    });
  }

  classify(subject: Subject, text: string): Promise<Prediction[] | undefined> {
    return this.perform(subject, (ensemble, recipe) => classifyText(ensemble, text, recipe));
  }

  /** The rows that are done are kept, whatever ends the work. */
  label(subject: Subject, { files }: LocalFolder, column?: string): Promise<Labelled | undefined> {
    return this.perform(subject, async (ensemble, recipe, { signal, report }, run) => {
      const templates = new Set<string>();
      const texts = textsToLabel(
        files.map(([path, file]) => blobFile(path, file)),
        {
          text: column,
          trainedOn: (await layoutOf(this.storage, run))?.mapping.text,
          remedy: "Name the column under Text column.",
          signal,
          onText: (_, template) => templates.add(template),
          onWarning: (message) => this.warn(message),
        },
      );
      const rows: Fields[] = [];
      let isWhole = false;
      try {
        for await (const row of labelledRows(ensemble, texts, recipe)) {
          if (rows.push(row) % ROWS_PER_REPORT === 1) report(`Labelling row ${rows.length}`);
          signal.throwIfAborted();
        }
        isWhole = true;
      } catch (error) {
        if (rows.length === 0) throw error;
        if (!signal.aborted) this.warn(messageOf(error));
      }
      if (rows.length > 0) return { rows, templates: [...templates], isWhole };
      throw new ChoraleError("There is no row to label. Check that the file was saved whole.");
    });
  }

  profile(subject: Subject, data: DataChoice): Promise<Insight | undefined> {
    return this.perform(subject, async (ensemble, recipe, reporter, run) => {
      const rows = await this.rowsOf(data, run);
      const profiler = new Profiler(ensemble.adapters?.count ?? 0);
      for await (const loss of this.losses(ensemble, rows, recipe, reporter)) profiler.add(loss);
      const { model } = subject;
      if (model.kind !== "starter" || model.name !== MARKOV_MODEL) return profiler.result();
      const examples = usableExamples(rows.rows(), ensemble.tokenizer, recipe);
      return { ...profiler.result(), matrices: await learnedTransitions(ensemble, examples) };
    });
  }

  winners(
    subject: Subject,
    data: DataChoice,
    names: string[],
    format: keyof typeof ROW_FORMATS,
  ): Promise<Blob | undefined> {
    return this.perform(subject, async (ensemble, recipe, reporter, run) => {
      const rows = await this.rowsOf({ ...data, heldOut: false }, run);
      const labelled = [];
      for await (const loss of this.losses(ensemble, rows, recipe, reporter)) {
        labelled.push(withWinner(loss, names));
      }
      return new Blob([ROW_FORMATS[format](labelled)]);
    });
  }

  evaluate(
    subject: Subject,
    data: DataChoice,
    generation: Evaluation["generation"],
    encoder?: EncoderChoice,
  ): Promise<Report | undefined> {
    return this.perform(subject, async (ensemble, recipe, { signal, report }, run) => {
      const base = encoder && (await modelFinder(encoder.model, this.cache, signal, report).find());
      const rows = await this.rowsOf(data, run);
      const scored = await evaluate(ensemble, rows, {
        recipe,
        generation,
        encoder: base && chooseEncoder(base, encoder.layer),
        signal,
        onProgress: report,
        onWarning: (message) => this.warn(message),
      });
      const { model } = subject;
      const source = {
        model: model.kind === "hub" ? model.id : model.name,
        step: run?.facts.step,
        ...rows.source,
      };
      return { ...scored, source };
    });
  }

  /** Goes on after the pieces that are stored, and stores each as it is done. */
  async writeQuestions(model: ModelChoice, datasetId: string, pairs: number): Promise<void> {
    const dataset = await Dataset.open(this.storage, datasetId);
    checkWriting(dataset, pairs);
    await this.perform({ model }, async (ensemble, { seed }, { signal, report }) => {
      const done = await storedPieces(dataset);
      const span = { from: done.length, to: dataset.manifest.rowCount };
      const questions = done.flatMap((piece) => piece.pairs.map(({ question }) => question));
      const onProgress = (fraction: number): void => report("Writing", fraction);
      const modelName = model.kind === "hub" ? model.id : model.name;
      onProgress(span.from / span.to);
      for await (const piece of writePairs(writerOf(ensemble), dataset, {
        ...span,
        modelName,
        pairs,
        seed,
        questions,
        signal,
        onProgress,
      })) {
        await storePiece(dataset, piece);
        this.emit({ type: "piece", datasetId, piece });
      }
    });
  }

  cancel(): void {
    this.stopping.abort();
  }

  /** Gives the device's memory back. */
  unload(): void {
    this.cancel();
    this.resident.unload();
  }

  /** Gives nothing if it was cancelled. */
  private async perform<T>(subject: Subject, work: Work<T>): Promise<T | undefined> {
    this.stopping = new AbortController();
    const reporter: Reporter = {
      signal: this.stopping.signal,
      report: (activity, fraction) => this.emit({ type: "progress", activity, fraction }),
    };
    try {
      const run = await this.runOf(subject.adapters);
      return await this.resident.use(subject.model, run, reporter, (...ready) =>
        work(...ready, reporter, run),
      );
    } catch (error) {
      if (reporter.signal.aborted) return undefined;
      throw error;
    }
  }

  private async runOf(adapters: Subject["adapters"]): Promise<StoredRun | undefined> {
    if (!adapters) return undefined;
    return readRun(
      "runId" in adapters ? await this.checkpoint(adapters) : openLocalFolder(adapters),
    );
  }

  private rowsOf(data: DataChoice, run?: StoredRun) {
    return rowsOf(this.storage, data, run, (message) => this.warn(message));
  }

  private losses(ensemble: Ensemble, rows: Rows, recipe: Recipe, { signal, report }: Reporter) {
    return rowLosses(ensemble, rows, {
      recipe,
      signal,
      onProgress: (fraction) => report("Scoring", fraction),
      onWarning: (message) => this.warn(message),
    });
  }

  private warn(message: string): void {
    this.emit({ type: "warning", message });
  }
}
