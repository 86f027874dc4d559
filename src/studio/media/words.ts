import { MEDIA_KEYS } from "../../data/shapes/mapping.ts";
import type { MediaFacts, MediaKind } from "../../media/media-file.ts";

/** What a model must read to learn from a dataset with these counts of files. */
export function kindIn(counts?: Partial<Record<MediaKind, number>>): MediaKind | undefined {
  return MEDIA_KEYS.find((kind) => counts?.[kind]);
}

export function describeFacts(facts: MediaFacts): string {
  return facts.kind === "image"
    ? `${facts.width} × ${facts.height}`
    : `${(facts.frames / facts.sampleRate).toFixed(1)} s`;
}
