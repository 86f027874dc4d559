/** The result of full fine-tuning: a transformers folder, with its weights in f32. */
import type { WholeTensor } from "./base-changes.ts";
import { changedTensors, isInEncoder, TIED_HEAD } from "./base-changes.ts";
import { bytesOf, toFloat32 } from "./dtypes.ts";
import { type Folder, requireFile } from "./folder.ts";
import { type AdapterWeights, classifierTensors, takeClassifier } from "./peft.ts";
import { floatTypeOf, readSafetensorsIndex, writeSafetensors } from "./safetensors.ts";

export const MODEL_WEIGHTS_FILE = "model.safetensors";

export function writeModelWeights({ changes, classifier }: AdapterWeights): Uint8Array {
  const tensors = [
    ...(changes ? changedTensors(changes) : []),
    ...[...(changes?.frozen ?? [])].map(([name, tensor]) => ({ name, ...tensor })),
    ...(classifier ? classifierTensors(classifier) : []),
  ];
  return writeSafetensors(
    tensors.map(({ name, shape, values }) => ({
      name,
      shape,
      dtype: "F32",
      bytes: bytesOf(values),
    })),
  );
}

export async function readTrainedModel(folder: Folder, prefix: string): Promise<AdapterWeights> {
  const file = await requireFile(folder, prefix + MODEL_WEIGHTS_FILE);
  const whole = new Map<string, WholeTensor>();
  const frozen = new Map<string, WholeTensor>();
  for (const tensor of await readSafetensorsIndex(file)) {
    const values = toFloat32(await file.read(tensor.start, tensor.end), floatTypeOf(tensor));
    (isInEncoder(tensor.name) ? frozen : whole).set(tensor.name, { shape: tensor.shape, values });
  }
  // BERT's pooler is a part of the model.
  const classifier = await takeClassifier(whole, folder, prefix, ["classifier.dense"]);
  const changes = {
    whole,
    rows: new Map(),
    tied: !whole.has(`${TIED_HEAD}.weight`),
    full: true,
    ...(frozen.size > 0 && { frozen }),
  };
  return Object.assign(new Map(), { changes }, classifier && { classifier });
}
