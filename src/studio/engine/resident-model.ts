import type { Ensemble } from "../../decode/generate.ts";
import { describeModel, type Model, type ModelDescription } from "../../models/model.ts";
import { parseRecipe, type Recipe } from "../../recipe/recipe.ts";
import type { StoredRun } from "../../runs/run-folder.ts";
import { openEnsemble } from "../../service/open-run.ts";
import type { Cache } from "../../storage/cache.ts";
import { checkAdapters, fitToModel } from "../../train/fit-recipe.ts";
import { openDevice } from "./device.ts";
import { type ModelChoice, openLocalFolder, openModelFolder } from "./model-choice.ts";

export interface Task {
  signal: AbortSignal;
  report(activity: string, fraction?: number): void;
}

/** Keeps the last model on the device, so that only the first prompt waits for it. */
export class ResidentModel {
  private loaded?: { key: string; base: ModelDescription; model: Model };

  constructor(private readonly cache: Cache) {}

  async use<T>(
    choice: ModelChoice,
    run: StoredRun | undefined,
    task: Task,
    work: (ensemble: Ensemble, recipe: Recipe) => Promise<T>,
  ): Promise<T> {
    const given = parseRecipe(run?.recipe ?? {});
    const source =
      choice.kind === "folder" ? openLocalFolder(choice).cacheKey : { ...choice, token: "" };
    const key = JSON.stringify([source, given.quantization, given.double_quant]);
    if (this.loaded?.key !== key) {
      this.unload();
      this.loaded = { key, ...(await this.load(choice, given, run, task)) };
    }
    const { base, model } = this.loaded;
    const { recipe } = fitToModel(given, base);
    if (run) checkAdapters(base, run);
    const ensemble = openEnsemble(model, base, recipe, run);
    try {
      return await work(ensemble, recipe);
    } finally {
      ensemble.dispose();
      // After a lost device or a failed allocation, the next try starts afresh.
      await model.gpu.finish().catch(() => this.unload());
    }
  }

  unload(): void {
    this.loaded?.model.gpu.destroy();
    this.loaded = undefined;
  }

  private async load(
    choice: ModelChoice,
    recipe: Recipe,
    run: StoredRun | undefined,
    { signal, report }: Task,
  ): Promise<{ base: ModelDescription; model: Model }> {
    report("Loading the model");
    const folder = await openModelFolder(choice, this.cache, signal, report);
    const base = await describeModel(folder, this.cache);
    if (run) checkAdapters(base, run);
    const gpu = await openDevice(this.cache);
    try {
      const onProgress = (fraction: number): void => report("Loading the model", fraction);
      return { base, model: await base.load(gpu, { ...recipe, signal, onProgress }) };
    } catch (error) {
      gpu.destroy();
      throw error;
    }
  }
}
