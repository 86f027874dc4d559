/** The models that ship with the studio, each in `public/models/<name>`. */
export const BUILT_IN_MODELS = ["starter", "markov", "captioner"] as const;

export type BuiltInModel = (typeof BUILT_IN_MODELS)[number];

export const CAPTIONER_MODEL = "captioner";

/** In `public/samples`. The captioner learns it with the default recipe. */
export const CAPTION_SAMPLE = "shapes.zip";

export function isBuiltInModel(name: string): name is BuiltInModel {
  return BUILT_IN_MODELS.some((each) => each === name);
}
