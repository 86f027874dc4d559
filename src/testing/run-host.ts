import { expect } from "vitest";
import { parseRecipe } from "../recipe/recipe.ts";
import { RunStore } from "../runs/run-store.ts";
import { foundModel } from "../service/base-model.ts";
import { RunQueue } from "../service/run-queue.ts";
import { device } from "./device.ts";
import { datasetOf, memoryStorage } from "./memory.ts";
import { SMALL, tinyBase } from "./runs.ts";
import { pairs } from "./training.ts";

/** A studio with no browser. `onEvent` hears of all that its runs do. */
export async function memoryHost({
  storage = memoryStorage(),
  rows = pairs(10),
  onEvent,
  claims,
} = {}) {
  const claimed = new Set();
  const host = {
    store: new RunStore(storage),
    datasets: storage,
    claims: claims ?? {
      take: async (id) => !!claimed.add(id),
      requestHandover() {},
      release: (id) => claimed.delete(id),
      own: () => new Set(claimed),
      all: async () => new Set(claimed),
    },
    openDevice: async () => device,
    returnDevice() {},
    emit: (event, id) => onEvent?.(event, id),
  };
  const base = await tinyBase();
  const model = {
    kept: { kind: "folder", name: "tiny", paths: [] },
    finder: () => foundModel(base),
  };
  const queue = new RunQueue(host);
  const dataset = await datasetOf(rows, storage);
  return {
    ...host,
    storage,
    queue,
    model,
    dataset,
    start(settings, more = {}) {
      const recipe = parseRecipe({
        ...SMALL,
        max_steps: 4,
        save_steps: 2,
        eval_fraction: 0,
        ...settings,
      });
      return queue.start({ name: "Mine", datasetId: dataset.manifest.id, model, recipe, ...more });
    },
    async ended(id) {
      await expect.poll(() => queue.isIdle, { timeout: 150_000 }).toBe(true);
      return host.store.summary(id);
    },
  };
}
