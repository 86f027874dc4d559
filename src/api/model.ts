import { ChoraleError } from "../errors.ts";
import { readExportable } from "../export/exportable.ts";
import { blobFile, type Folder, memoryFolder } from "../formats/folder.ts";
import { browserCodecs } from "../media/browser-codecs.ts";
import { describeModel, type Model as LoadedModel, quantizationOf } from "../models/model.ts";
import { openHubModel } from "../models/source.ts";
import { parseRecipe, type Recipe } from "../recipe/recipe.ts";
import { FUNCTION_REWARD } from "../recipe/schema.ts";
import { foundModel } from "../service/base-model.ts";
import { prepareTraining } from "../service/prepare-training.ts";
import { type StepEvent, Training } from "../service/training.ts";
import { Cache } from "../storage/cache.ts";
import type { RewardFunction } from "../tasks/reward-function.ts";
import { checkRoomToLoad, checkRoomToTrain } from "../train/cpu-room.ts";
import { DEVICE_CHOICES } from "../train/device-choice.ts";
import type { MetricsLine } from "../train/metrics.ts";
import { prepareDevice } from "../train/prepare-device.ts";
import { type Dataset, rowsOf } from "./dataset.ts";
import { libraryDevices } from "./devices.ts";
import type { Prompt } from "./prompt.ts";
import { type Answer, answer, type GenerateOptions, type Loaded, type Run, runOf } from "./run.ts";
import { storage } from "./storage.ts";

type QuantizationKey = "quantization" | "double_quant";

/** What `train` takes: any part of a recipe, whose rewards may be functions as well as names. */
export type TrainSettings = Partial<Omit<Recipe, QuantizationKey | "reward_funcs">> & {
  reward_funcs?: (Recipe["reward_funcs"][number] | RewardFunction)[];
};

export interface LoadOptions extends Partial<Pick<Recipe, QuantizationKey>> {
  /** With `auto`, a real GPU if there is one, and otherwise the CPU. */
  device?: "auto" | "gpu" | "cpu";
  /** For a model on the Hub. */
  token?: string;
  endpoint?: string;
  signal?: AbortSignal;
  onProgress?(fraction: number): void;
  onWarning?(message: string): void;
}

export interface TrainingProgress {
  step: number;
  totalSteps: number;
  /** The line of metrics that was just logged. */
  line: MetricsLine;
}

export interface TrainOptions {
  /** Ends the training after its step. The promise then gives the run as far as it came. */
  signal?: AbortSignal;
  onProgress?(progress: TrainingProgress): void;
  onWarning?(message: string): void;
}

/** A frozen base on a device. It does one thing at a time, so calls wait for earlier ones. */
export interface Model {
  readonly name: string;
  /** The name of its GPU, or such as "CPU, 8 threads". */
  readonly device: string;
  train(dataset: Dataset, recipe?: TrainSettings, options?: TrainOptions): Promise<Run>;
  /** With no adapter. */
  generate(prompt: Prompt, options?: GenerateOptions): Promise<Answer[]>;
  /** Frees the device. Its runs can then still be exported. */
  dispose(): void;
}

/** Takes a Hub id, the URL of a model's folder, or the files of one (or one GGUF file). */
export async function loadModel(
  source: string | URL | readonly File[],
  options: LoadOptions = {},
): Promise<Model> {
  const { signal, onProgress, onWarning = () => {}, quantization, double_quant } = options;
  const { device: choice = "auto" } = options;
  const recipe = parseRecipe({ quantization, double_quant });
  if (!DEVICE_CHOICES.includes(choice))
    throw new ChoraleError(`device must be one of: ${DEVICE_CHOICES.join(", ")}.`);
  const cache = new Cache(storage(), onWarning);
  const base = await describeModel(await folderOf(source, options, cache), cache, browserCodecs);
  const device = await prepareDevice(libraryDevices, { choice, cache });
  for (const message of device.warnings) onWarning(message);
  let model: LoadedModel;
  try {
    checkRoomToLoad(device, base, recipe);
    model = await base.load(device, { ...recipe, signal, onProgress });
  } catch (error) {
    device.destroy();
    throw error;
  }

  let disposed = false;
  let last: Promise<unknown> = Promise.resolve();
  const loaded: Loaded = {
    base,
    use(work) {
      const result = last.then(() => {
        if (disposed) throw new ChoraleError("The model was disposed of. Load it again.");
        return work(model);
      });
      last = result.catch(() => {});
      return result;
    },
  };
  const quantized = quantizationOf(base, {
    quantization: recipe.quantization,
    double_quant: recipe.double_quant,
  });
  return {
    name: base.name,
    device: device.name,
    train: (dataset, given, watch = {}) =>
      train(loaded, dataset, { ...given, ...quantized }, watch),
    generate: (prompt, settings) => answer(loaded, undefined, prompt, settings),
    dispose() {
      disposed = true;
      last.then(() => device.destroy());
    },
  };
}

async function train(
  loaded: Loaded,
  dataset: Dataset,
  settings: TrainSettings,
  { signal, onProgress, onWarning = () => {} }: TrainOptions,
): Promise<Run> {
  const prepared = await prepareTraining({
    ...withFunctionsApart(settings),
    dataset: async () => rowsOf(dataset),
    model: foundModel(loaded.base),
    onWarning,
  });
  const { totalSteps } = prepared.plan;
  function onEvent(event: StepEvent): void {
    if (event.type === "metrics")
      onProgress?.({ step: event.line.step, totalSteps, line: event.line });
  }
  return loaded.use(async (model) => {
    signal?.throwIfAborted();
    checkRoomToTrain(model.device, prepared.plan);
    const training = new Training(model, prepared, { signal, onEvent, onWarning });
    try {
      await training.run();
      const folder = memoryFolder("the run", await training.files());
      return runOf(loaded, await readExportable(folder), dataset);
    } finally {
      training.dispose();
    }
  });
}

/** A recipe is stored as JSON, so it only keeps each function's place. */
function withFunctionsApart(settings: TrainSettings) {
  const rewards = settings.reward_funcs;
  if (!Array.isArray(rewards)) return { settings };
  const reward_funcs = rewards.map((each) => (typeof each === "function" ? FUNCTION_REWARD : each));
  return {
    settings: { ...settings, reward_funcs },
    rewardFunctions: rewards.filter((each) => typeof each === "function"),
  };
}

async function folderOf(
  source: string | URL | readonly File[],
  options: LoadOptions,
  cache: Cache,
): Promise<Folder> {
  const { token, endpoint, signal, onWarning: onWait } = options;
  // The signal is only for loading, and an export may read the folder much later.
  if (typeof source === "string") return openHubModel(source, { token, endpoint, onWait, cache });
  if (source instanceof URL) return webFolder(source, signal);
  return {
    name: "the model's files",
    paths: source.map(({ name }) => name),
    async open(path) {
      const file = source.find(({ name }) => name === path);
      return file && blobFile(path, file);
    },
  };
}

function webFolder(url: URL, signal?: AbortSignal): Folder {
  const root = new URL(url.pathname.replace(/\/?$/, "/"), url);
  const fetched = new Map<string, Blob | undefined>();
  async function download(path: string): Promise<Blob | undefined> {
    const response = await fetch(new URL(path, root), {
      signal,
      referrerPolicy: "no-referrer",
    }).catch(() => signal?.throwIfAborted());
    // Many hosts answer a request for a missing file with a page.
    if (response?.status === 404 || response?.headers.get("Content-Type")?.startsWith("text/html"))
      return undefined;
    if (response?.ok) return response.blob();
    throw new ChoraleError(
      `${path} did not load from ${root}. Check the address, and that it allows this origin.`,
    );
  }
  return {
    name: root.pathname.split("/").at(-2) || root.host,
    async open(path) {
      if (!fetched.has(path)) fetched.set(path, await download(path));
      const blob = fetched.get(path);
      return blob && blobFile(path, blob);
    },
  };
}
