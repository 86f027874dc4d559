/** Transformers.js, with a generated model as Chorale's ONNX export writes it. */
import type { Tensor as OnnxTensor } from "@huggingface/transformers";
import { onnxFiles } from "../../src/export/onnx/onnx.ts";
import type { Weight } from "../../src/export/weights.ts";
import { toFloat32 } from "../../src/formats/dtypes.ts";
import { jsonBytes } from "../../src/formats/folder.ts";
import { outputFiles, streamOf } from "../../src/formats/output.ts";
import { type ModelConfig, type ModelOutline, outlineModel } from "../../src/models/model.ts";
import { generatedBytes } from "../../src/speed/generated.ts";
import { tuneOnnxRuntime } from "./onnx-runtime.ts";
import type { Backend, Decoder } from "./product.ts";

function generatedWeights({ matrices }: ModelOutline): Weight[] {
  return matrices
    .filter(({ firstRow }) => firstRow === 0)
    .map(({ tensor: name, shape, role }) => ({
      name,
      shape,
      role,
      async *blocks() {
        const count = shape.reduce((a, b) => a * b);
        yield role === "vector"
          ? new Float32Array(count).fill(1)
          : toFloat32(generatedBytes(name, count), "bf16");
      },
    }));
}

export async function transformersJsDecoder(
  backend: Backend,
  dtype: "q4" | "fp32",
  config: ModelConfig,
  count: number,
): Promise<Decoder> {
  // Loading it points onnxruntime-web, which another peer uses too, at a CDN.
  const { AutoModelForCausalLM, env, Tensor } = await import("@huggingface/transformers");
  tuneOnnxRuntime(backend);
  const outline = outlineModel(config, "generated");
  const graph = onnxFiles(outline, generatedWeights(outline), dtype === "q4");
  const settings = { use_external_data_format: graph.length - 1 };
  const small = { "config.json": jsonBytes({ ...config, "transformers.js_config": settings }) };
  const files = [...graph, ...outputFiles(small)];
  Object.assign(env, {
    allowLocalModels: true,
    allowRemoteModels: false,
    useBrowserCache: false,
    useWasmCache: false,
  });
  env.fetch = async (url) => {
    const file = files.find(({ path }) => String(url).endsWith(`/${path}`));
    if (!file) return new Response(null, { status: 404 });
    return new Response(streamOf(file), { headers: { "Content-Length": String(file.size) } });
  };
  const model = await AutoModelForCausalLM.from_pretrained("generated", { dtype, device: backend });
  const one = (value: number): OnnxTensor => new Tensor("int64", [BigInt(value)], [1, 1]);
  return async (first) => {
    const given = { input_ids: one(first), attention_mask: one(1), max_new_tokens: count };
    return Array.from(((await model.generate(given)) as OnnxTensor).data as BigInt64Array, Number);
  };
}
