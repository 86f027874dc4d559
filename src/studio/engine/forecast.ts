/** What a run would cost and what is amiss with it, before it starts. */
import { Dataset } from "../../data/dataset.ts";
import { CATALOG } from "../../models/catalog.ts";
import type { CatalogId } from "../../models/catalog-ids.ts";
import { describeModel, type ModelDescription, outlineModel } from "../../models/model.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import type { Cache } from "../../storage/cache.ts";
import type { Storage } from "../../storage/storage.ts";
import { type Estimate, estimateRun } from "../../train/estimate.ts";
import { planBatches } from "../../train/memory.ts";
import { planRun } from "../../train/plan.ts";
import { type ModelChoice, modelKey } from "./kept-model.ts";
import { type MediaSupport, mediaSupportOf } from "./media-support.ts";
import { openModelFolder } from "./model-choice.ts";

export interface ForecastRequest {
  datasetId: string;
  model: ModelChoice;
  recipe: Recipe;
  /** A model of the catalog, whose shape is used in place of `model`'s, so that nothing is fetched. */
  shapeOf?: string;
}

export interface Forecast extends Estimate {
  warnings: string[];
  /** The `trainable_token_indices` to offer, if the data has markers that the base never learned. */
  tokensToOffer?: number[];
  /** What the model's download and its cached weights take. */
  modelBytes: number;
}

type OnWait = (message: string) => void;

export class Forecaster {
  private last?: { key: string; base: ModelDescription };

  constructor(
    private readonly storage: Storage,
    private readonly cache: Cache,
  ) {}

  /** The memory that a model of the catalog needs, if examples are as long as is allowed. */
  catalogMemory(id: CatalogId, recipe: Recipe): number {
    const [{ config }] = CATALOG.filter((entry) => entry.id === id);
    const base = outlineModel(config, id);
    const own = base.isEncoder
      ? ({ ...recipe, task: "classification", num_hyps: 1 } as const)
      : recipe;
    const longest = Math.min(recipe.max_length, base.maxPositions ?? recipe.max_length);
    return planBatches(base, base.modules, own, longest).peakBytes;
  }

  mediaSupport(model: ModelChoice, mayAskHub: boolean): Promise<MediaSupport | undefined> {
    return mediaSupportOf(model, this.cache, mayAskHub);
  }

  async forecast(
    { datasetId, model, recipe, shapeOf }: ForecastRequest,
    onWait?: OnWait,
  ): Promise<Forecast> {
    const entry = CATALOG.find(({ id }) => id === shapeOf);
    const own = await this.describe(model, onWait);
    const base = entry ? { ...own, ...outlineModel(entry.config, entry.id) } : own;
    const plan = await planRun(recipe, base, await Dataset.open(this.storage, datasetId));
    const downloaded = entry || model.kind === "hub" ? 2 : 0;
    const cached = plan.recipe.quantization === "none" ? 2 : 1;
    return {
      ...estimateRun(plan),
      warnings: entry ? [] : plan.warnings,
      tokensToOffer:
        !entry && plan.unlearnedTokens.length > 0
          ? [...recipe.trainable_token_indices, ...plan.unlearnedTokens]
          : undefined,
      modelBytes: (downloaded + cached) * base.parameterCount,
    };
  }

  private async describe(model: ModelChoice, onWait?: OnWait): Promise<ModelDescription> {
    const key = modelKey(model);
    if (this.last?.key !== key) {
      const folder = await openModelFolder(model, this.cache, new AbortController().signal, onWait);
      this.last = { key, base: await describeModel(folder, this.cache) };
    }
    return this.last.base;
  }
}
