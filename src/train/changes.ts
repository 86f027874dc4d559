/** Which parts of the base itself a recipe trains, and whether those of given adapters fit a model. */
import { closest } from "fastest-levenshtein";
import { ChoraleError } from "../errors.ts";
import { type BaseChanges, isInEncoder, moduleOf, TIED_HEAD } from "../formats/base-changes.ts";
import { partsOf } from "../models/form.ts";
import type { ModelDescription, ModelOutline } from "../models/model.ts";
import { product, range, sum } from "../numbers.ts";
import { piecesOf } from "../parameters/changed-base.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { taskOf } from "../tasks/index.ts";

type Base = ModelOutline & Pick<ModelDescription, "addedTokens">;

/** With no values yet. Nothing, if the recipe trains only adapters. */
export function changesFor(recipe: Recipe, base: Base): BaseChanges | undefined {
  const { form, vocabularySize } = base;
  const { full_finetuning: full } = recipe;
  const hasHead = !taskOf(recipe).classifies;
  const tables = [...new Set([form.embedding, ...(hasHead ? [form.head] : [])])].map(
    (name) => `${name}.weight`,
  );
  const tensors = full ? trainableTensors(base, hasHead) : savedTensors(recipe, base, hasHead);
  const tokens = tokensToTrain(recipe, base);
  const grown = Math.max(vocabularySize, ...tokens.map((token) => token + 1));
  const values = new Float32Array();
  const whole = new Map(
    tensors.map((name) => {
      const [{ shape, transposed }] = piecesOf(base, name);
      const own = tables.includes(name)
        ? [grown, shape[1]]
        : transposed
          ? shape.toReversed()
          : shape;
      return [name, { shape: own, values }];
    }),
  );
  const partly = tokens.length > 0 ? tables.filter((name) => !whole.has(name)) : [];
  if (whole.size + partly.length === 0) return undefined;
  const changes = {
    whole,
    rows: new Map(partly.map((name) => [name, { indices: tokens, values }])),
  };
  const frozen = base.matrices
    .filter(({ part }) => part === "encoder")
    .map(({ tensor, shape }) => [tensor, { shape, values }] as const);
  return {
    ...changes,
    tied: hasHead && form.head === form.embedding,
    ...(full && { full }),
    ...(full && base.reads && { frozen: new Map(frozen) }),
  };
}

/** All but an encoder's, what transformers holds as a buffer, and a language head that a classifier replaces. */
function trainableTensors({ matrices, form }: Base, hasHead: boolean): string[] {
  const buffers = partsOf("scale", ...form.layers).map(
    ({ scaling }) => scaling.by === "stored" && scaling.tensor,
  );
  const isUnused = (name: string): boolean =>
    !hasHead && form.head !== form.embedding && moduleOf(name) === form.head;
  return [...new Set(matrices.map(({ tensor }) => tensor))].filter(
    (name) => !buffers.includes(name) && !isUnused(name) && !isInEncoder(name),
  );
}

/** PEFT's rule: a name picks the modules whose path ends in those letters. A tied head picks its embedding. */
function savedTensors({ modules_to_save: names }: Recipe, base: Base, hasHead: boolean): string[] {
  const { form } = base;
  const tensors =
    names.length > 0
      ? trainableTensors(base, hasHead).filter((name) => /\.(weight|bias)$/.test(name))
      : [];
  const projector = base.matrices.filter(({ part }) => part === "projector");
  function pathsOf(tensor: string): string[] {
    if (isInEncoder(tensor) || projector.some((each) => each.tensor === tensor))
      return modulesAround(tensor);
    return moduleOf(tensor) === form.head && hasHead ? [form.head, TIED_HEAD] : [moduleOf(tensor)];
  }
  const picks = (name: string, tensor: string): boolean =>
    pathsOf(tensor).some((path) => path.endsWith(name));
  const stray = names.find((name) => !tensors.some((tensor) => picks(name, tensor)));
  if (stray !== undefined) {
    if (base.matrices.some(({ tensor }) => isInEncoder(tensor) && picks(stray, tensor)))
      throw frozenEncoder(`modules_to_save names "${stray}"`, base);
    const known = [
      ...new Set(tensors.flatMap(pathsOf).map((path) => path.slice(path.lastIndexOf(".") + 1))),
    ];
    throw new ChoraleError(
      `${base.name} has no module "${stray}" for modules_to_save. Did you mean "${closest(stray, known)}"? It has ${known.join(", ")}.`,
    );
  }
  return tensors.filter((tensor) => names.some((name) => picks(name, tensor)));
}

/** Each module that holds a tensor, below `model`. A projector is usually named as a whole. */
function modulesAround(tensor: string): string[] {
  const parts = tensor.split(".");
  return range(parts.length - 2).map((at) => parts.slice(0, at + 2).join("."));
}

export function frozenEncoder(
  what: string,
  { name, projector }: Pick<Base, "name" | "projector">,
): ChoraleError {
  return new ChoraleError(
    `${what}, which is in the encoder of ${name}, and that stays frozen. ` +
      `To train the projector, put "${projector}" in modules_to_save.`,
  );
}

/** In rising order, with every id from the end of the model's table to the last that was added. */
function tokensToTrain({ trainable_token_indices: listed }: Recipe, base: Base): number[] {
  const { name, form, vocabularySize, addedTokens = [] } = base;
  const added = addedTokens.map(({ id }) => id);
  const end = Math.max(vocabularySize, ...added.map((id) => id + 1));
  const stray = listed.find((id) => id >= end);
  if (stray !== undefined) {
    throw new ChoraleError(
      `trainable_token_indices has ${stray}, but ${name} has only ${end} tokens. To add one, use added_tokens.`,
    );
  }
  const beyond = range(end - vocabularySize).map((at) => vocabularySize + at);
  if (beyond.length > 0 && (form.headBias || form.perLayerEmbedding)) {
    throw new ChoraleError(
      `The vocabulary of ${name} cannot grow, because of its ${form.headBias ? "head's bias" : "per-layer embeddings"}. ` +
        "Use one of its unused tokens, and train that through trainable_token_indices.",
    );
  }
  const tokens = [...new Set([...listed, ...added, ...beyond])].sort((a, b) => a - b);
  if (tokens.length > 0 && form.headBias) {
    throw new ChoraleError(
      `The head of ${name} has a bias, so its rows are trained only all together. Use modules_to_save.`,
    );
  }
  return tokens;
}

export function changedParameters(
  changes: BaseChanges | undefined,
  { hiddenSize }: Pick<Base, "hiddenSize">,
): number {
  if (!changes) return 0;
  const whole = [...changes.whole.values()].map(({ shape }) => product(shape));
  return (
    sum(whole) + hiddenSize * sum([...changes.rows.values()].map(({ indices }) => indices.length))
  );
}

/** Throws unless the changes belong to this model. */
export function checkChanges(base: Base, changes?: BaseChanges): void {
  const misfit = (name: string): ChoraleError =>
    new ChoraleError(
      `The trained ${name} does not fit this model. Use the model that it was trained on.`,
    );
  for (const [name, { shape }] of changes?.whole ?? []) {
    if (base.reads && isInEncoder(name))
      throw frozenEncoder(`The adapter has trained ${name}`, base);
    const [own] = piecesOf(base, name);
    const wanted = own?.transposed ? own.shape.toReversed() : own?.shape;
    const hasGrown = own?.role === "table" && shape[0] > own.shape[0] && shape[1] === own.shape[1];
    if (String(shape) !== String(wanted) && !hasGrown) throw misfit(name);
  }
  for (const [name, { indices, values }] of changes?.rows ?? []) {
    const [own] = piecesOf(base, name);
    if (own?.role !== "table" || values.length !== indices.length * own.shape[1])
      throw misfit(name);
    const beyond = indices.filter((index) => index >= own.shape[0]);
    if (
      new Set(indices).size < indices.length ||
      beyond.some((index, at) => index !== own.shape[0] + at)
    )
      throw misfit(name);
  }
}

/** A run that starts from adapters goes on with the changes that they have, and can begin others only if they have none. */
export function changesToGoOnWith(
  wanted: BaseChanges | undefined,
  given: BaseChanges | undefined,
  recipe: Recipe,
): BaseChanges | undefined {
  if (recipe.full_finetuning !== !!given?.full) {
    throw new ChoraleError(
      recipe.full_finetuning
        ? "full_finetuning cannot start from adapters. Export them as merged, and choose that folder as the model."
        : "Adapters cannot start from a fully fine-tuned run. Choose its model folder as the model.",
    );
  }
  if (!given || !wanted) return given ?? wanted;
  const isThere = (name: string, indices?: number[]): boolean =>
    given.whole.has(name) ||
    !!indices?.every((index) => given.rows.get(name)?.indices.includes(index));
  const missing =
    [...wanted.whole.keys()].find((name) => !isThere(name)) ??
    [...wanted.rows].find(([name, { indices }]) => !isThere(name, indices))?.[0];
  if (missing === undefined) return given;
  throw new ChoraleError(
    `The adapters to start from have trained other parts of the base than the recipe asks for in ${missing}. ` +
      "Leave modules_to_save, trainable_token_indices and added_tokens unset, or start from their merged export.",
  );
}
