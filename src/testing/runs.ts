import { memoryFolder } from "../formats/folder.ts";
import { describeModel } from "../models/model.ts";
import { Checkpoints } from "../runs/checkpoints.ts";
import { foundModel } from "../service/base-model.ts";
import { prepareTraining } from "../service/prepare-training.ts";
import { Training } from "../service/training.ts";
import { device as shared } from "./device.ts";
import { datasetOf } from "./memory.ts";
import { tinyLlama } from "./tiny-model.ts";
import { pairs } from "./training.ts";

export const SMALL = {
  r: 3,
  num_hyps: 2,
  per_device_train_batch_size: 2,
  learning_rate: 0.01,
  save_seconds: 0,
};
export const SHORT = { max_steps: 6, save_steps: 2, eval_fraction: 0 };
const CRASH = new Error("The host crashed.");

export const tinyBase = (files = tinyLlama().files) => describeModel(memoryFolder("tiny", files));

export const atStep = (step) => (event) => event.type === "step" && event.step === step;

/** A `cut` that saves first. */
export const savingAt = (isMoment) => async (event, run) => {
  if (!isMoment(event, run)) return false;
  await run.save();
  return true;
};

/** Trains from whatever `storage` holds, as a host would. If `cut` gives true, it ends without saving. */
export async function trainIn(storage, settings, options = {}) {
  const { rows = pairs(10), files, device = shared, cut, start, signal } = options;
  const messages = [];
  const onWarning = (message) => messages.push(message);
  const checkpoints = new Checkpoints(storage);
  const prepared = await prepareTraining({
    settings: { ...SMALL, ...settings },
    start: async () => start && { recipe: {}, facts: {}, ...start },
    dataset: async () => options.dataset ?? datasetOf(rows),
    model: foundModel(options.base ?? (await tinyBase(files))),
    checkpoints,
    onWarning,
  });
  const model = await prepared.plan.base.load(device, prepared.plan.recipe);
  async function onEvent(event) {
    if (await cut?.(event, run)) throw CRASH;
  }
  const run = new Training(model, prepared, { onEvent, onWarning, signal });
  const result = { run, messages, checkpoints, from: prepared.from?.progress.step ?? 0 };
  try {
    const ending = await run.run();
    return { ...result, ending, last: await new Checkpoints(storage).latest(() => {}) };
  } catch (error) {
    if (error === CRASH) return result;
    throw error;
  } finally {
    run.dispose();
    model.dispose();
  }
}
