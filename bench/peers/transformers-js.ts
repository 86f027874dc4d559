/** Transformers.js on WebGPU, with a generated model as Chorale's `q4` ONNX export writes it. */
import type { Tensor as OnnxTensor } from "@huggingface/transformers";
import { onnxFiles } from "../../src/export/onnx/onnx.ts";
import type { Weight } from "../../src/export/weights.ts";
import { toFloat32 } from "../../src/formats/dtypes.ts";
import { type ModelConfig, type ModelOutline, outlineModel } from "../../src/models/model.ts";
import { generatedBytes } from "../../src/speed/generated.ts";
import type { Decoder } from "./product.ts";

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

export async function transformersJsDecoder(config: ModelConfig, count: number): Promise<Decoder> {
  // Loading it points onnxruntime-web, which another peer uses too, at a CDN.
  const { AutoModelForCausalLM, env, Tensor } = await import("@huggingface/transformers");
  Object.assign(env.backends.onnx.wasm ?? {}, { wasmPaths: undefined });
  const outline = outlineModel(config, "generated");
  const files = new Map<string, Blob>();
  for (const { path, chunks } of onnxFiles(outline, generatedWeights(outline), true)) {
    const parts: BlobPart[] = [];
    for await (const chunk of chunks()) parts.push(chunk as Uint8Array<ArrayBuffer>);
    files.set(path, new Blob(parts));
  }
  const settings = { use_external_data_format: files.size - 1 };
  files.set(
    "config.json",
    new Blob([JSON.stringify({ ...config, "transformers.js_config": settings })]),
  );
  Object.assign(env, {
    allowLocalModels: true,
    allowRemoteModels: false,
    useBrowserCache: false,
    useWasmCache: false,
  });
  env.fetch = async (url) => {
    const file = files.get(String(url).split("/").at(-1) ?? "");
    return new Response(
      file,
      file ? { headers: { "Content-Length": String(file.size) } } : { status: 404 },
    );
  };
  const model = await AutoModelForCausalLM.from_pretrained("generated", {
    dtype: "q4",
    device: "webgpu",
  });
  const one = (value: number): OnnxTensor => new Tensor("int64", [BigInt(value)], [1, 1]);
  return async (first) => {
    const given = { input_ids: one(first), attention_mask: one(1), max_new_tokens: count };
    return Array.from(((await model.generate(given)) as OnnxTensor).data as BigInt64Array, Number);
  };
}
