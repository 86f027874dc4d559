import type { MediaKind } from "../../media/media-file.ts";
import { CAPTION_SAMPLE, CAPTIONER_MODEL } from "../../models/built-in.ts";
import { CATALOG_IDS, type CatalogId } from "../../models/catalog-ids.ts";
import { builtInModel } from "../engine/kept-model.ts";
import { kindIn } from "../media/words.ts";
import { isSample, useDataset } from "./dataset.ts";
import { useDevice } from "./device.ts";
import { type ModelSource, recipeOf, useSettings } from "./settings.ts";

/** The smallest models that are fit for real work. */
const REAL_MODEL = CATALOG_IDS[0];
const REAL_CAPTIONER: CatalogId = "HuggingFaceTB/SmolVLM-256M-Instruct";

/** The models to offer for each kind of file, as the form holds them. */
export const READERS: Record<
  MediaKind,
  { name: string; choice: { source: ModelSource; hubId?: string } }[]
> = {
  image: [
    { name: "SmolVLM-256M", choice: { source: REAL_CAPTIONER } },
    { name: "the built-in captioner", choice: { source: CAPTIONER_MODEL } },
  ],
  audio: [
    { name: "Qwen2-Audio-7B", choice: { source: "hub", hubId: "Qwen/Qwen2-Audio-7B-Instruct" } },
  ],
};

/** A run on the CPU that is forecast to take longer is not begun unasked. */
const BEARABLE_SECONDS = 3600;

/**
 * A built-in model suits the samples. Someone with their own data gets a real model, unless they
 * have chosen one, or the CPU would take too long. Every model for sound is too large to be chosen
 * unasked.
 */
export function followSuggestedModel(): void {
  let turn = 0;
  useDataset.subscribe(async ({ dataset }, { dataset: before, saved: wasRestored }) => {
    if (!dataset || !wasRestored) return;
    const kind = kindIn(dataset.media);
    if (before?.id === dataset.id && kindIn(before.media) === kind) return;
    // The picture sample is offered as a whole with its model.
    if (!isOpen() && dataset.name !== CAPTION_SAMPLE) return;
    const { status } = useDevice.getState();
    const wantsReal = navigator.onLine && !isSample(dataset.name);
    const [builtIn, real] =
      kind === "image"
        ? ([CAPTIONER_MODEL, REAL_CAPTIONER] as const)
        : (["starter", REAL_MODEL] as const);
    // Pictures cannot be forecast without the model's own files, and take a CPU long.
    const isSuggesting = wantsReal && status === "cpu" && !kind;
    const source = wantsReal && status === "gpu" ? real : builtIn;
    const own = ++turn;
    useSettings.setState({ source, isModelChosen: false, isSuggesting });
    if (!isSuggesting) return;
    const isBearable = await isRealModelBearable(dataset.id).catch(() => false);
    if (own !== turn) return;
    useSettings.setState({ isSuggesting: false, ...(isBearable && isOpen() && { source: real }) });
  });
}

function isOpen(): boolean {
  const { source, isModelChosen, start } = useSettings.getState();
  const suggestions: ModelSource[] = ["starter", REAL_MODEL, CAPTIONER_MODEL, REAL_CAPTIONER];
  return !isModelChosen && !start && suggestions.includes(source);
}

async function isRealModelBearable(datasetId: string): Promise<boolean> {
  const { recipe } = recipeOf(useSettings.getState().typed);
  if (!recipe) return false;
  const { secondsOnCpu } = await import("../setup/use-forecast.ts");
  const request = { datasetId, recipe, model: builtInModel("starter"), shapeOf: REAL_MODEL };
  return (await secondsOnCpu(request)) <= BEARABLE_SECONDS;
}
