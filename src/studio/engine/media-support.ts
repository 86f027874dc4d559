import { z } from "zod";
import { readJson } from "../../formats/folder.ts";
import { CATALOG } from "../../models/catalog.ts";
import { type ModelOutline, outlineModel } from "../../models/model.ts";
import type { Cache } from "../../storage/cache.ts";
import type { ModelChoice } from "./kept-model.ts";
import { openModelFolder } from "./model-choice.ts";

export type MediaSupport = Pick<ModelOutline, "reads" | "projector">;

const anyConfig = z.looseObject({ model_type: z.string() });

/** What a model reads besides text, from its config alone. Nothing if that cannot be had. */
export async function mediaSupportOf(
  model: ModelChoice,
  cache: Cache,
  mayAskHub = false,
): Promise<MediaSupport | undefined> {
  const listed = model.kind === "hub" && CATALOG.find(({ id }) => id === model.id);
  if (model.kind === "hub" && !listed && !mayAskHub) return undefined;
  try {
    const open = () => openModelFolder(model, cache, new AbortController().signal);
    const config = listed ? listed.config : await readJson(await open(), "config.json", anyConfig);
    const { reads, projector } = outlineModel(config, "the model");
    return { reads, projector };
  } catch {
    // Whatever goes on to load the model reports the fault.
    return undefined;
  }
}
