import type { MediaKind } from "../../media/media-file.ts";
import { CAPTION_SAMPLE, CAPTIONER_MODEL } from "../../models/built-in.ts";
import { CATALOG_IDS, type CatalogId } from "../../models/catalog-ids.ts";
import { kindIn } from "../media/words.ts";
import { isSample, useDataset } from "./dataset.ts";
import { useDevice } from "./device.ts";
import { type ModelSource, useSettings } from "./settings.ts";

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

/**
 * A built-in model suits the samples, and a device with no GPU. Someone with their own data and a
 * GPU gets a real model, unless they have chosen one. Every model for sound is too large to be
 * chosen unasked.
 */
export function followSuggestedModel(): void {
  useDataset.subscribe(({ dataset }, { dataset: before, saved: wasRestored }) => {
    if (!dataset || !wasRestored) return;
    const kind = kindIn(dataset.media);
    if (before?.id === dataset.id && kindIn(before.media) === kind) return;
    const { source, isModelChosen, start } = useSettings.getState();
    const suggestions: ModelSource[] = ["starter", REAL_MODEL, CAPTIONER_MODEL, REAL_CAPTIONER];
    const isOpen = !isModelChosen && !start && suggestions.includes(source);
    // The picture sample is offered as a whole with its model.
    if (!isOpen && dataset.name !== CAPTION_SAMPLE) return;
    const canRunIt = useDevice.getState().status === "hardware" && navigator.onLine;
    const [builtIn, real] =
      kind === "image"
        ? ([CAPTIONER_MODEL, REAL_CAPTIONER] as const)
        : (["starter", REAL_MODEL] as const);
    useSettings.setState({
      source: canRunIt && !isSample(dataset.name) ? real : builtIn,
      isModelChosen: false,
    });
  });
}
