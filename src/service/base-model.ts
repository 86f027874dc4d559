/** The model that a run's adapters need, held and prompted as it was in training. */
import { ChoraleError } from "../errors.ts";
import type { ModelDescription } from "../models/model.ts";
import type { RecipeKey } from "../recipe/recipe.ts";
import type { StoredRun } from "../runs/run-folder.ts";
import { withRopeAsTrained } from "./whole-rope.ts";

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

/** The model that a run's adapters are to be used with. See `checkBase`. */
export async function findBase(
  model: ModelFinder,
  run: Pick<StoredRun, "facts"> | undefined,
  onWarning: (message: string) => void,
): Promise<ModelDescription> {
  const base = await findAtCommit(model, run);
  if (run) await checkBase(base, run, onWarning);
  return base;
}

/** The run's own repository is read at the run's commit. Another does not have that commit. */
export async function findAtCommit(
  model: ModelFinder,
  run?: Pick<StoredRun, "facts">,
): Promise<ModelDescription> {
  const { model: own = "", model_revision } = run?.facts ?? {};
  const isOwn = repositoryOf(own) === repositoryOf(model.name);
  return withRopeAsTrained(await model.find((isOwn && model_revision) || undefined), run?.facts);
}

/**
 * Refuses other files under the name, or in the place, of the run's base. A model of another name
 * was chosen on purpose, and may be the same one in another form, such as before quantization.
 */
export async function checkBase(
  base: ModelDescription,
  { facts }: Pick<StoredRun, "facts">,
  onWarning: (message: string) => void,
): Promise<void> {
  const { model = "", model_identity, model_place, model_revision } = facts;
  if (!model_identity || model_identity === (await base.identify())) return;
  // A commit and a hash of files cannot be compared.
  const areAlike = !model_revision === !base.revision;
  const isInItsStead =
    (!!model_place && base.place === model_place) || pathOf(base.name) === pathOf(model);
  if (areAlike && isInItsStead) {
    throw new ChoraleError(
      `${base.name} is not the model that these adapters were trained on: its files have changed. ` +
        "Restore them, or choose the original where it is now.",
    );
  }
  onWarning(
    `These adapters were trained on ${model}, and ${base.name} ${areAlike ? "has" : "may have"} other files. ` +
      "Unless it is the same model in another form, its results mean nothing.",
  );
}

const pathOf = (name: string): string => name.replace(/^\.\/|\/$/g, "");

/** A GGUF file's path may follow the id, whose case the Hub ignores. */
function repositoryOf(name: string): string {
  return name.split("/", 2).join("/").toLowerCase();
}

/** For a host that already has the model. */
export function foundModel(base: ModelDescription): ModelFinder {
  return { name: base.name, find: async () => base };
}
