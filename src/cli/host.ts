/** What the engine needs from Node: a device, a cache and models. */

import { existsSync, readdirSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import type { Device } from "../device/device.ts";
import { ChoraleError } from "../errors.ts";
import type { Folder } from "../formats/folder.ts";
import { isBuiltInModel } from "../models/built-in.ts";
import { isHubId, openHubFolder } from "../models/hub.ts";
import { describeModel, type Model, type ModelDescription } from "../models/model.ts";
import { GGUF_NAME, isHubModel, narrowTo, openHubModel } from "../models/source.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { RUN_FILE, readRun, type StoredRun } from "../runs/run-folder.ts";
import type { ModelFinder } from "../service/base-model.ts";
import { readHypothesis } from "../service/open-run.ts";
import { Cache } from "../storage/cache.ts";
import { checkRoomToLoad } from "../train/cpu-room.ts";
import { prepareDevice } from "../train/prepare-device.ts";
import { nodeCodecs } from "./codecs.ts";
import { nodeDevices } from "./devices.ts";
import { diskFolder, siteFolder } from "./disk.ts";
import { fileStorage } from "./file-storage.ts";
import { note, progressReporter, warn } from "./report.ts";

const cache = new Cache(
  fileStorage(
    process.env.CHORALE_CACHE ||
      join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "chorale"),
  ),
  warn,
);

const hubOptions = {
  endpoint: process.env.HF_ENDPOINT,
  token: process.env.HF_TOKEN,
  cache,
  onWait: warn,
};

export const MODEL_HELP = 'a Hub id, a folder, a GGUF file, "starter" or "captioner"';

export async function findModel(name: string, revision?: string): Promise<ModelDescription> {
  const base = await describeModel(await modelFolder(name, revision), cache, nodeCodecs);
  return isOnDisk(name) ? { ...base, place: resolve(name) } : base;
}

/** A folder of the user's own named "markov" or "captioner" comes before the built-in model. */
function isOnDisk(name: string): boolean {
  return name !== "starter" && existsSync(name);
}

export function modelFinder(name: string): ModelFinder {
  return { name, find: (revision) => findModel(name, revision) };
}

/** A run's own base: where it lay or, if both have moved, where its name leads from here. */
export function ownModelFinder(name: string, place?: string): ModelFinder {
  if (!place || !existsSync(place)) return modelFinder(name);
  return { name, find: async () => ({ ...(await findModel(place)), name }) };
}

async function modelFolder(name: string, revision?: string): Promise<Folder> {
  if (isBuiltInModel(name) && !isOnDisk(name))
    return diskFolder(join(siteFolder(), "models", name), name);
  if (existsSync(name) && statSync(name).isDirectory())
    return { ...diskFolder(name), paths: readdirSync(name) };
  if (existsSync(name) && GGUF_NAME.test(name)) {
    return { ...narrowTo(diskFolder(dirname(name)), basename(name)), name };
  }
  if (existsSync(name) || !isHubModel(name)) {
    throw new ChoraleError(
      `There is no model at "${name}". Give a folder, a .gguf file, a Hub id, "starter" or "captioner".`,
    );
  }
  return openHubModel(name, { ...hubOptions, revision });
}

/** A run folder or a PEFT adapter, on disk or on the Hub. */
export async function findAdapters(name: string): Promise<StoredRun> {
  const folder = await runFolder(name);
  const parent = dirname(resolve(name));
  const isHypothesis =
    /^lora\d+$/.test(basename(resolve(name))) && existsSync(join(parent, RUN_FILE));
  return isHypothesis ? readHypothesis(folder, diskFolder(parent)) : readRun(folder);
}

export async function runFolder(name: string): Promise<Folder> {
  const remote =
    !existsSync(name) && isHubId(name) && name.includes("/") && !existsSync(dirname(name));
  return remote ? openHubFolder(name, hubOptions) : diskFolder(name);
}

let device: Promise<Device> | undefined;

/** A process has one, so that it compiles each kernel once. */
export function openDevice(): Promise<Device> {
  device ??= newDevice();
  return device;
}

async function newDevice(): Promise<Device> {
  const wanted = process.env.CHORALE_KERNELS;
  const options = wanted === "gpu" ? ({ choice: wanted } as const) : { kernels: wanted };
  const device = await prepareDevice(nodeDevices, { ...options, cache });
  note(device.cores ? `Device: ${device.name}` : `GPU: ${device.name}`);
  for (const message of device.warnings) warn(message);
  device.onCompiling = progressReporter("Compiling the kernels");
  return device;
}

export async function loadModel(base: ModelDescription, recipe: Recipe): Promise<Model> {
  const device = await openDevice();
  checkRoomToLoad(device, base, recipe);
  return base.load(device, { ...recipe, onProgress: progressReporter(`Loading ${base.name}`) });
}
