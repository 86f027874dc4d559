/** A model as a classifier: the head that transformers gives it, and its logits. */
import { ChoraleError } from "../errors.ts";
import type { ClassifierWeights } from "../formats/peft.ts";
import { gatherRows } from "../kernels/rows.ts";
import { Pass } from "../ops/pass.ts";
import type { Adapters } from "../parameters/adapters.ts";
import { classifierOf } from "../parameters/classifier.ts";
import { Random } from "../random.ts";
import { readLogits } from "./logits.ts";
import type { Model, ModelDescription, ModelOutline } from "./model.ts";
import { checkVocabulary, pooledRow } from "./score.ts";

type Base = Pick<ModelOutline, "hiddenSize" | "classifierModules">;

/** Uniform values within this have transformers' standard deviation, 0.02. */
const FIRST_BOUND = 0.02 * Math.sqrt(3);

export function newClassifier(
  base: Base,
  labels: readonly string[],
  seed: number,
): ClassifierWeights {
  const { hiddenSize, classifierModules: modules } = base;
  const layerOf = (module: string, outputs: number, ...stream: string[]) => ({
    module,
    weight: new Random(seed, "classifier", ...stream).floats(outputs * hiddenSize, FIRST_BOUND),
    bias: new Float32Array(outputs),
  });
  const { bias, ...output } = layerOf(modules?.output ?? "score", labels.length);
  if (!modules) return { ...output, labels };
  const { dense } = modules;
  return { ...output, bias, labels, ...(dense && { dense: layerOf(dense, hiddenSize, "dense") }) };
}

const WITH_TRAINED_HEAD = /For((Sequence|Token)Classification|MultipleChoice|QuestionAnswering)$/;

/** For a base that was saved with a head of its own, which a new classifier does not start from. */
export function replacedHeadWarning({
  name,
  config,
}: Pick<ModelDescription, "name" | "config">): string | undefined {
  const saved = [config.architectures].flat().find((each) => WITH_TRAINED_HEAD.test(String(each)));
  return saved
    ? `${name} comes with a trained head (${saved}). It is not used: a new head is trained for your labels, on the layers below it.`
    : undefined;
}

export function checkClassifierFit(base: Base, head?: ClassifierWeights): void {
  if (!head) return;
  const { hiddenSize, classifierModules } = base;
  const { weight, labels, dense } = head;
  const denseFits =
    dense?.module === classifierModules?.dense &&
    (!dense || (dense.weight.length === hiddenSize ** 2 && dense.bias.length === hiddenSize));
  if (denseFits && weight.length === labels.length * hiddenSize) return;
  throw new ChoraleError(
    "The adapter's head does not fit this model. Use the model that it was trained on.",
  );
}

/** For each text, a logit for each label. */
export async function classifierLogits(
  model: Model,
  adapters: Adapters | undefined,
  texts: readonly (readonly number[])[],
  capacity?: number,
): Promise<Float32Array[]> {
  const { head } = classifierOf(adapters);
  for (const tokens of texts) checkVocabulary(tokens, model, adapters);
  const segments = await model.lookUp(texts.map((tokens) => ({ tokens, adapter: 0 })));
  return Pass.run(model.device, segments, { adapters, capacity }, (pass) => {
    const rows = Int32Array.from(
      texts,
      (tokens, at) => pass.batch.starts[at] + pooledRow(model, tokens),
    );
    const sources = pass.arena.upload("pooled rows", rows);
    return readLogits(pass, head, gatherRows(pass, model.forward(pass), sources, rows.length));
  });
}
