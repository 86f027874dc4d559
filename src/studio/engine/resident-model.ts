import type { Ensemble } from "../../decode/generate.ts";
import { type Model, type ModelDescription, quantizationOf } from "../../models/model.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import type { StoredRun } from "../../runs/run-folder.ts";
import { openRun } from "../../service/open-run.ts";
import type { Cache } from "../../storage/cache.ts";
import { checkRoomToLoad } from "../../train/cpu-room.ts";
import { folderKey, type ModelChoice } from "./kept-model.ts";
import { modelFinder } from "./model-choice.ts";
import { deviceChoice, openDevice } from "./worker-device.ts";

export interface Reporter {
  signal: AbortSignal;
  report(activity: string, fraction?: number): void;
}

const LOADING = "Loading the model";

/** Keeps the last model on the device, so that only the first prompt waits for it. */
export class ResidentModel {
  private loaded?: { source: string; base: ModelDescription; form: string; model: Model };

  constructor(private readonly cache: Cache) {}

  async use<T>(
    choice: ModelChoice,
    run: StoredRun | undefined,
    reporter: Reporter,
    work: (ensemble: Ensemble, recipe: Recipe) => Promise<T>,
  ): Promise<T> {
    const { name, find } = modelFinder(choice, this.cache, reporter.signal, reporter.report);
    let source = "";
    const findUnlessLoaded = async (revision?: string): Promise<ModelDescription> => {
      source = JSON.stringify([
        choice.kind === "folder" ? folderKey(choice) : { ...choice, token: "" },
        revision,
      ]);
      if (this.loaded?.source === source) return this.loaded.base;
      reporter.report(LOADING);
      return find(revision);
    };
    const { base, recipe, attach } = await openRun({ name, find: findUnlessLoaded }, run);
    const form = `${quantizationOf(base, recipe).quantization} ${recipe.double_quant} ${deviceChoice()}`;
    if (this.loaded?.base !== base || this.loaded.form !== form) {
      this.unload();
      this.loaded = { source, base, form, model: await this.load(base, recipe, reporter) };
    }
    const { model } = this.loaded;
    const ensemble = attach(model);
    try {
      return await work(ensemble, recipe);
    } finally {
      ensemble.dispose();
      // After a lost device or a failed allocation, the next try starts afresh.
      await model.device.finish().catch(() => this.unload());
    }
  }

  unload(): void {
    this.loaded?.model.device.destroy();
    this.loaded = undefined;
  }

  private async load(
    base: ModelDescription,
    recipe: Recipe,
    { signal, report }: Reporter,
  ): Promise<Model> {
    const device = await openDevice(this.cache);
    try {
      checkRoomToLoad(device, base, recipe);
      const onProgress = (fraction: number): void => report(LOADING, fraction);
      return await base.load(device, { ...recipe, signal, onProgress });
    } catch (error) {
      device.destroy();
      throw error;
    }
  }
}
