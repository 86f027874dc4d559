/** The engine's side of the page: training happens here. */
import { expose, proxy } from "comlink";
import { readRun } from "../../export/run-folder.ts";
import type { LoraSettings } from "../../formats/peft.ts";
import { CATALOG } from "../../models/catalog.ts";
import { outlineModel } from "../../models/model.ts";
import { indexedDbStorage } from "../../storage/indexed-db.ts";
import { planBatches } from "../../train/memory.ts";
import type { Recipe } from "../../train/recipe.ts";
import { Lab } from "./lab.ts";
import { type LocalFolder, openLocalFolder } from "./model-choice.ts";
import { Run, type RunEvent, type RunRequest } from "./run.ts";

const storage = indexedDbStorage();
let run: Run | undefined;
const lab = new Lab(storage, async (step) => run?.checkpoints.open(step));

const engine = {
  /** The GPU memory that each model of the catalog needs, if examples are as long as is allowed. */
  catalogMemory: (recipe: Recipe): number[] =>
    CATALOG.map(({ id, config }) => {
      const base = outlineModel(config, id);
      return planBatches(base, base.modules, recipe, recipe.max_length).peakBytes;
    }),
  async describeAdapters(folder: LocalFolder): Promise<LoraSettings & { count: number }> {
    const { settings, hypotheses } = await readRun(openLocalFolder(folder));
    return { ...settings, count: hypotheses.length };
  },

  train(request: RunRequest, onEvent: (event: RunEvent) => void): Promise<void> {
    lab.unload();
    run = new Run(storage, onEvent);
    return run.execute(request);
  },
  pause: (): void => run?.pause(),
  resume: (): void => run?.resume(),
  stop: (): void => run?.stop(),
  zip: (names?: string[]): Promise<Blob> | undefined => run?.zip(names),
  lab: proxy(lab),
};

export type Engine = typeof engine;
expose(engine);
