/** The model that a run's adapters need, held and prompted as it was in training. */
import type { ModelDescription } from "../models/model.ts";
import type { RecipeKey } from "../recipe/recipe.ts";
import type { StoredRun } from "../runs/run-folder.ts";

/** A model as the user named it, and the host's way to get it. */
export interface ModelFinder {
  name: string;
  /** `revision` is a commit, and means nothing to a model that is not on the Hub. */
  find(revision?: string): Promise<ModelDescription>;
}

/** Adapters are learned on top of these, and mean something else without them. */
const BASE_KEYS: readonly RecipeKey[] = [
  "quantization",
  "double_quant",
  "chat_format",
  "do_image_splitting",
  "modules_to_save",
  "trainable_token_indices",
  "added_tokens",
  "full_finetuning",
];

export function baseSettingsOf({ recipe }: Pick<StoredRun, "recipe">): Record<string, unknown> {
  return Object.fromEntries(
    BASE_KEYS.flatMap((key) => (key in recipe ? [[key, recipe[key]]] : [])),
  );
}

/** The run's own repository is read at the run's commit. Another does not have that commit. */
export function findBase(
  model: ModelFinder,
  run?: Pick<StoredRun, "facts">,
): Promise<ModelDescription> {
  const { model: own = "", model_revision } = run?.facts ?? {};
  const isOwn = repositoryOf(own) === repositoryOf(model.name);
  return model.find((isOwn && model_revision) || undefined);
}

/** A GGUF file's path may follow the id, whose case the Hub ignores. */
function repositoryOf(name: string): string {
  return name.split("/", 2).join("/").toLowerCase();
}

/** For a host that already has the model. */
export function foundModel(base: ModelDescription): ModelFinder {
  return { name: base.name, find: async () => base };
}
