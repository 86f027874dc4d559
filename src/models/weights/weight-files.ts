/** Which files of a transformers folder hold its weights, or why none does. */
import { z } from "zod";
import { ChoraleError } from "../../errors.ts";
import {
  bytesFile,
  type Folder,
  type FolderFile,
  jsonBytes,
  readJson,
  requireFile,
} from "../../formats/folder.ts";
import { spellingsOf } from "./tensor-names.ts";

interface WeightFiles {
  format: "safetensors" | "pytorch";
  shards: string[];
  index?: { path: string; weight_map: Record<string, string> };
}

/** In the order in which transformers prefers them. */
const FORMATS = [
  { format: "safetensors", single: "model.safetensors" },
  { format: "pytorch", single: "pytorch_model.bin" },
] as const;
const indexOf = (single: string): string => `${single}.index.json`;
const shardIndexSchema = z.object({
  weight_map: z.record(z.string(), z.string().regex(/^[^/\\]+$/, "shards must lie beside it")),
});

const CONVERT = "Choose a copy of the model that is saved as safetensors, or convert it";
const OTHER_KINDS: [pattern: RegExp, what: string, remedy?: string][] = [
  [
    /^(lora0\/)?adapter_config\.json$/,
    "an adapter",
    "Choose its base as the model, and give this as the adapters",
  ],
  [/^consolidated.*\.(safetensors|pth|pt)$/, "weights in Meta's or Mistral's own layout"],
  [/^tf_model.*\.h5$|\.ckpt\.index$/, "TensorFlow weights"],
  [/^flax_model.*\.msgpack$/, "Flax weights"],
  [/\.onnx$/, "ONNX weights"],
  [/^openvino_model.*\.bin$/, "OpenVINO weights"],
  [/\.(mlmodel|mlpackage)(\/|$)/, "Core ML weights"],
  [/^weights.*\.(npz|safetensors)$/, "MLX weights"],
  [
    /^(pytorch_)?model-\d+-of-\d+\.(safetensors|bin)$/,
    "shards without their index.json",
    "Check that this is the whole folder",
  ],
];

/** Throws if the folder's listing shows that it holds something else in place of weights. */
export function refuseOtherKinds({ name, paths = [] }: Folder): void {
  if (FORMATS.some(({ single }) => paths.includes(single) || paths.includes(indexOf(single))))
    return;
  for (const [pattern, what, remedy = CONVERT] of OTHER_KINDS) {
    const path = paths.find((each) => pattern.test(each));
    if (path) {
      throw new ChoraleError(
        `${name} has ${what} (${path}), and no model.safetensors or pytorch_model.bin. ${remedy}.`,
      );
    }
  }
}

/** Tells whether a saved tensor is one of `only`, or bitsandbytes' state for one. */
export function selecting(only?: readonly string[]): (saved: string) => boolean {
  const names = only && new Set(only.flatMap((tensor) => spellingsOf(tensor)));
  const weightOf = (saved: string): string =>
    saved
      .replace(/\.((nested_)?(absmax|quant_map)|quant_state\.\w+)$/, "")
      .replace(/\.(SCB|weight_format)$/, ".weight");
  return (saved) => !names || names.has(weightOf(saved));
}

/** With `only`, shards that hold none of those tensors are left out. */
export async function findWeightFiles(
  folder: Folder,
  only?: readonly string[],
): Promise<WeightFiles> {
  for (const { format, single } of FORMATS) {
    if (await folder.open(single)) return { format, shards: [single] };
    const path = indexOf(single);
    if (!(await folder.open(path))) continue;
    const { weight_map } = await readJson(folder, path, shardIndexSchema);
    const isWanted = selecting(only);
    const shards = Object.keys(weight_map)
      .filter(isWanted)
      .map((name) => weight_map[name]);
    return { format, shards: [...new Set(shards)], index: { path, weight_map } };
  }
  refuseOtherKinds(folder);
  throw new ChoraleError(
    `${folder.name} has no weights: no model.safetensors, pytorch_model.bin or index of their ` +
      "shards lies beside its config.json. Check that this is the whole folder.",
  );
}

/** Reads no weights. A folder with no listing might have to fetch a file to find it, and is spared. */
export async function checkWeightFiles(folder: Folder, only?: readonly string[]): Promise<void> {
  if (!folder.paths) return;
  for (const path of (await findWeightFiles(folder, only)).shards) await requireFile(folder, path);
}

/** All that transformers needs beside the small files, to load the model from a copy. */
export async function allWeightFiles(folder: Folder): Promise<FolderFile[]> {
  const { shards, index } = await findWeightFiles(folder);
  const files = await Promise.all(shards.map((path) => requireFile(folder, path)));
  if (!index) return files;
  // Written anew, because transformers fails on an index that has no metadata.
  const { path, weight_map } = index;
  return [bytesFile(path, jsonBytes({ metadata: {}, weight_map })), ...files];
}
