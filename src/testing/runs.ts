import { memoryFolder } from "../formats/folder.ts";
import { describeModel } from "../models/model.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { Checkpoints } from "../runs/checkpoints.ts";
import { DurableRun, planResumed } from "../service/training.ts";
import { planRun } from "../train/plan.ts";
import { gpu as sharedGpu } from "./gpu.ts";
import { datasetOf } from "./memory.ts";
import { tinyLlama } from "./tiny-model.ts";
import { pairs } from "./training.ts";

const SMALL = {
  r: 3,
  num_hyps: 2,
  per_device_train_batch_size: 2,
  learning_rate: 0.01,
  save_seconds: 0,
};

/** Trains from whatever `storage` holds, as a host would. If `cut` gives true, it ends without saving. */
export async function sitting(storage, settings, options = {}) {
  const { rows = pairs(10), files = tinyLlama().files, gpu = sharedGpu, cut } = options;
  const messages = [];
  const checkpoints = new Checkpoints(storage);
  const from = await checkpoints.latest((message) => messages.push(message));
  const base = await describeModel(memoryFolder("tiny", files));
  const given = [
    parseRecipe({ ...SMALL, ...settings }),
    base,
    options.dataset ?? (await datasetOf(rows)),
  ];
  const plan = await (from ? planResumed(from, ...given) : planRun(...given, options.start));
  const model = await base.load(gpu, plan.recipe);
  const run = new DurableRun(model, plan, checkpoints, from);
  const result = { run, messages, checkpoints, from: from?.progress.step ?? 0 };
  try {
    for await (const event of run.run()) {
      if (event.type === "save") await run.save();
      if (await cut?.(event, run)) return result;
    }
    await run.save();
    return { ...result, last: await checkpoints.latest((message) => messages.push(message)) };
  } finally {
    run.trainer.dispose();
    model.dispose();
  }
}
