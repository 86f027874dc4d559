/** A transformers checkpoint with the adapter merged in: 16-bit, or as bitsandbytes saves 4 bits. */
import { TIED_HEAD } from "../formats/base-changes.ts";
import { BLOCK_SIZE, DYNAMIC_MAP, NESTED_BLOCK_SIZE, NF4_MAP } from "../formats/bitsandbytes.ts";
import { encodeNf4, nestScales } from "../formats/bitsandbytes-codec.ts";
import { bytesOf } from "../formats/dtypes.ts";
import { jsonBytes, textBytes } from "../formats/folder.ts";
import {
  type Content,
  concatenate,
  contentOf,
  inShards,
  type OutputFile,
  outputFiles,
} from "../formats/output.ts";
import { safetensorsHeader, type TensorHeading } from "../formats/safetensors.ts";
import { transpose } from "../kernels/tensor.ts";
import { sum } from "../numbers.ts";
import { cannot, type Exporter, type Job } from "./exporter.ts";
import { modelFiles } from "./model-files.ts";
import { changed, checkRange, countOf, encoded, type Weight } from "./weights.ts";

/** One or more tensors whose bytes are made together. */
interface Part extends Content {
  tensors: TensorHeading[];
}

const SHARD_BYTES = 4e9;
/** The state's JSON is padded to this, because its size is promised before its offset is known. */
const STATE_BYTES = 256;

export const merged: Exporter = (job) => {
  const { base, run, precision } = job;
  const fourBit = precision === "nf4";
  if (fourBit && base.config.model_type === "falcon") {
    throw cannot(base, "transformers does not put Falcon's layers in 4 bits", "Choose f16 or bf16");
  }
  // Models that were trained in bfloat16 may overflow if they compute in float16, whatever is stored.
  const wide =
    precision === "bf16" ||
    (base.config.dtype ?? base.config.torch_dtype) === "bfloat16" ||
    base.config.model_type.startsWith("gemma");
  const dtype = wide ? "bfloat16" : "float16";
  const quantization_config = fourBit
    ? {
        quant_method: "bitsandbytes",
        load_in_4bit: true,
        bnb_4bit_quant_type: "nf4",
        bnb_4bit_use_double_quant: true,
        bnb_4bit_compute_dtype: dtype,
        llm_int8_skip_modules: unquantizedModules(job),
      }
    : undefined;
  const small = outputFiles(modelFiles(job, { dtype, torch_dtype: dtype, quantization_config }));
  // transformers loads what lies beside 4-bit weights as it is, so that has the type to compute in.
  const stored = precision === "bf16" || (fourBit && wide) ? "bf16" : "f16";
  const partOf = (weight: Weight): Part =>
    fourBit && weight.role === "linear" && !weight.part
      ? fourBitPart(weight, dtype)
      : floatPart(weight, stored);
  return (adapter) => [
    ...small,
    ...checkpointFiles(job.weights.merged(adapter, run.settings).map(asPublished).map(partOf)),
  ];
};

/** Unless it is told of any, transformers leaves only the language head as it is. */
function unquantizedModules({ base, run }: Job): string[] | undefined {
  const head = run.hypotheses[0].classifier;
  if (head) return [head.module, ...(head.dense ? [head.dense.module] : [])];
  if (!base.reads) return undefined;
  const parts = base.matrices.filter(({ part }) => part);
  return [...new Set(parts.map(({ tensor }) => tensor.split(".", 2).join("."))), TIED_HEAD];
}

/** transformers renames LFM3's gate as it loads it, and other readers know only the stored name. */
function asPublished(weight: Weight): Weight {
  return { ...weight, name: weight.name.replace(".self_attn.g_proj.", ".self_attn.gate_proj.") };
}

export function checkpointFiles(parts: Part[], limit = SHARD_BYTES): OutputFile[] {
  const shards = inShards(parts, limit);
  const digits = (number: number): string => String(number).padStart(5, "0");
  const weight_map: Record<string, string> = {};
  const files = shards.map((shard, index) => {
    const numbering = shards.length > 1 ? `-${digits(index + 1)}-of-${digits(shards.length)}` : "";
    const path = `model${numbering}.safetensors`;
    const tensors = shard.flatMap((part) => part.tensors);
    for (const { name } of tensors) weight_map[name] = path;
    return { path, ...concatenate([contentOf(safetensorsHeader(tensors)), ...shard]) };
  });
  if (files.length === 1) return files;
  const metadata = { total_size: sum(parts.map(({ size }) => size)) };
  return [
    ...files,
    ...outputFiles({ "model.safetensors.index.json": jsonBytes({ metadata, weight_map }) }),
  ];
}

export function floatPart(weight: Weight, type: "f16" | "bf16"): Part {
  const { name, shape, transposed } = weight;
  const content = encoded(
    transposed ? changed(weight, (whole) => transpose(whole, shape[1])) : weight,
    type,
  );
  const heading = {
    name,
    dtype: type.toUpperCase(),
    shape: transposed ? shape.toReversed() : shape,
  };
  return { ...content, tensors: [{ ...heading, size: content.size }] };
}

function fourBitPart(weight: Weight, dtype: string): Part {
  const { name, shape } = weight;
  const blocks = Math.ceil(countOf(weight) / BLOCK_SIZE);
  const bytes = (suffix: string, ...shape: number[]): TensorHeading => ({
    name: name + suffix,
    dtype: "U8",
    shape,
    size: shape[0],
  });
  const floats = (suffix: string, count: number): TensorHeading => ({
    name: name + suffix,
    dtype: "F32",
    shape: [count],
    size: 4 * count,
  });
  const tensors = [
    bytes("", Math.ceil(countOf(weight) / 2), 1),
    bytes(".absmax", blocks),
    floats(".nested_absmax", Math.ceil(blocks / NESTED_BLOCK_SIZE)),
    floats(".nested_quant_map", DYNAMIC_MAP.length),
    floats(".quant_map", NF4_MAP.length),
    bytes(".quant_state.bitsandbytes__nf4", STATE_BYTES),
  ];
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const scales = new Float32Array(blocks);
    let at = 0;
    for await (const block of weight.blocks()) {
      checkRange(name, block, "f32");
      const { packed, absmax } = encodeNf4(block);
      scales.set(absmax, at);
      at += absmax.length;
      yield packed;
    }
    const nested = nestScales(scales);
    const state = {
      quant_type: "nf4",
      blocksize: BLOCK_SIZE,
      dtype,
      shape,
      nested_blocksize: NESTED_BLOCK_SIZE,
      nested_dtype: "float32",
      nested_offset: nested.offset,
    };
    // Copies, because a reader may take over the buffers that it is given.
    yield* [nested.codes, nested.absmax, nested.map.slice(), NF4_MAP.slice()].map(bytesOf);
    yield textBytes(JSON.stringify(state).padEnd(STATE_BYTES));
  }
  return { tensors, size: sum(tensors.map(({ size }) => size)), chunks };
}
