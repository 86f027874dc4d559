/** A merged model for llama.cpp and Ollama, and an adapter alone for llama.cpp. */
import { ChoraleError } from "../../errors.ts";
import { moduleOf } from "../../formats/base-changes.ts";
import { BLOCKS, bytesOf } from "../../formats/dtypes.ts";
import type { WritableType } from "../../formats/ggml-encode.ts";
import { type GgufOutput, writeGguf } from "../../formats/gguf-writer.ts";
import { contentOf, outputFiles } from "../../formats/output.ts";
import { loraScale } from "../../formats/peft.ts";
import { partsOf } from "../../models/form.ts";
import { ggufName } from "../../models/gguf/names.ts";
import { cannot, type Exporter } from "../exporter.ts";
import type { Precision } from "../formats.ts";
import { ggufFileName } from "../usage.ts";
import { changed, encoded, type Weight } from "../weights.ts";
import { ggufArchitecture } from "./architecture.ts";
import { trainingTemplate } from "./chat-template.ts";
import { modelfile } from "./modelfile.ts";
import { ollamaMetadata } from "./ollama-engine.ts";
import { columnOrders, reorder, reorderColumns, rowOrders } from "./row-order.ts";
import { ggufVocabulary } from "./vocabulary.ts";

const FILE_TYPES: Partial<Record<Precision, number>> = { f16: 1, q8_0: 7, q4_k_m: 15 };
/** Gemma 4's, which llama.cpp multiplies by without looking for an adapter. */
const NEVER_ADAPTED = "per_layer_model_projection";

export const gguf: Exporter = (job) => {
  const { base, run, precision = "f16" } = job;
  const { form } = base;
  const architecture = ggufArchitecture(job);
  const metadata = {
    "general.architecture": architecture.name,
    "general.type": "model",
    "general.name": base.name.split(/[/\\]/).findLast(Boolean),
    "general.file_type": FILE_TYPES[precision],
    "general.quantization_version": 2,
    ...architecture.metadata,
    ...ollamaMetadata(job),
    ...ggufVocabulary(job, architecture.name),
  };
  const path = ggufFileName(precision);
  const Modelfile = modelfile(job, architecture.name, path);
  const small = outputFiles(Modelfile ? { Modelfile } : {});
  const orders = rowOrders(form, architecture.name);
  const inputOrders = columnOrders(form);
  const norms = partsOf("rms norm", ...form.layers, form.finalNorm);
  const offsets = new Map(norms.map(({ name, weightOffset }) => [name, weightOffset]));
  const rope = Object.entries(architecture.ropeTensors).map(([name, values]) =>
    floats(`${name}.weight`, values, values.length),
  );

  function tensorOf(given: Weight): GgufOutput {
    const module = moduleOf(given.name);
    const [order, offset] = [orders.get(module), offsets.get(module)];
    let weight = order ? changed(given, (whole) => reorder(whole, order)) : given;
    if (offset) weight = changed(weight, (whole) => whole.map((value) => value + offset));
    const inputs = inputOrders.get(module);
    if (inputs) weight = changed(weight, (whole) => reorderColumns(whole, inputs));
    // GGUF holds a delta net's rates of decay themselves.
    if (weight.name.endsWith(".A_log"))
      weight = changed(weight, (whole) => whole.map((value) => -Math.exp(value)));
    const name = ggufName(weight.name, architecture.name);
    const exact = weight.role === "vector" || module === form.positions;
    const finer = module === form.head || deservesMoreBits(name, form.layers.length);
    const type = exact ? "f32" : matrixType(precision, weight.shape[1], finer);
    // A convolution's [channels, 1, taps] is a matrix there.
    const shape = weight.shape.length === 3 ? weight.shape.toSpliced(1, 1) : weight.shape;
    return { name, type, shape, ...encoded(weight, type) };
  }
  return (adapter) => {
    const tensors = job.weights.merged(adapter, run.settings).map(tensorOf);
    return [{ path, ...writeGguf(metadata, [...rope, ...tensors]) }, ...small];
  };
};

export const ggufLora: Exporter = (job) => {
  const { settings } = job.run;
  if (settings.use_dora) {
    throw new ChoraleError(
      "An adapter in GGUF cannot hold DoRA's magnitudes. Export it as gguf, which merges them in.",
    );
  }
  const { r } = settings;
  const { name: architecture } = ggufArchitecture(job);
  if (job.run.hypotheses.some((adapter) => adapter.has(`model.${NEVER_ADAPTED}`))) {
    throw cannot(
      job.base,
      `llama.cpp would ignore the adapter of ${NEVER_ADAPTED}`,
      "Export it as gguf, which merges it in, or train with target_modules that leave it out",
    );
  }
  const orders = rowOrders(job.base.form, architecture);
  const inputOrders = columnOrders(job.base.form);
  const metadata = {
    "general.architecture": architecture,
    "general.type": "adapter",
    "adapter.type": "lora",
    // llama.cpp knows only alpha / r, so rsLoRA's scale is folded in.
    "adapter.lora.alpha": { f32: loraScale(settings) * r },
  };
  // llama.cpp would chat by the base's template, which knows nothing of the run.
  const small = outputFiles({ "chat_template.jinja": trainingTemplate(job) });
  return (adapter) => {
    const tensors = [...adapter].flatMap(([module, { a, b }]) => {
      const name = ggufName(`${module}.weight`, architecture);
      const [order, inputs] = [orders.get(module), inputOrders.get(module)];
      return [
        floats(`${name}.lora_a`, inputs ? reorderColumns(a, inputs) : a, r, a.length / r),
        floats(`${name}.lora_b`, order ? reorder(b, order) : b, b.length / r, r),
      ];
    });
    return [{ path: "adapter.gguf", ...writeGguf(metadata, tensors) }, ...small];
  };
};

function floats(name: string, values: Float32Array, ...shape: number[]): GgufOutput {
  return { name, type: "f32", shape, ...contentOf(bytesOf(values)) };
}

/** The "M" of Q4_K_M: values and down projections of the outer layers, and of every third between. */
function deservesMoreBits(name: string, layers: number): boolean {
  const layer = Number(/^blk\.(\d+)\.(attn_v|attn_qkv|ffn_down)\./.exec(name)?.[1]);
  const eighth = Math.floor(layers / 8);
  return layer < eighth || layer >= Math.floor((7 * layers) / 8) || (layer - eighth) % 3 === 2;
}

/** A row must be whole blocks. Where it is not, the type is the next that has smaller ones. */
function matrixType(precision: Precision, columns: number, finer: boolean): WritableType {
  const fourBit: WritableType[] = finer ? ["q6_k", "q8_0"] : ["q4_k", "q5_0"];
  const wanted: WritableType[] =
    precision === "q4_k_m" ? fourBit : precision === "q8_0" ? ["q8_0"] : [];
  return wanted.find((type) => columns % BLOCKS[type].values === 0) ?? "f16";
}
