import plainScript from "onnxruntime-web/ort-wasm-simd-threaded.mjs?url";
import plainBinary from "onnxruntime-web/ort-wasm-simd-threaded.wasm?url";
import * as ort from "onnxruntime-web/webgpu";
import { bytesOf } from "../../src/formats/dtypes.ts";
import { range } from "../../src/numbers.ts";
import type { Backend, Contender, Product } from "./product.ts";
import { message } from "./protobuf.ts";

/** Left alone, it would take half the cores, and a slower build that can also wait for a GPU. */
export function tuneOnnxRuntime(backend: Backend): void {
  ort.env.wasm.numThreads = backend === "wasm" ? navigator.hardwareConcurrency : 1;
  ort.env.wasm.wasmPaths = backend === "wasm" ? { mjs: plainScript, wasm: plainBinary } : undefined;
}

export async function onnxRuntime(backend: Backend, product: Product): Promise<Contender> {
  tuneOnnxRuntime(backend);
  const session = await ort.InferenceSession.create(matMulNBitsModel(product), {
    executionProviders: [backend],
  });
  const dims = [product.rows, product.inputs];
  const x =
    backend === "wasm" ? new ort.Tensor("float32", product.x, dims) : await onGpu(product.x, dims);
  return async () => (await session.run({ x })).y.data as Float32Array;
}

async function onGpu(values: Float32Array<ArrayBuffer>, dims: number[]): Promise<ort.Tensor> {
  const device = await ort.env.webgpu.device;
  const { STORAGE, COPY_DST, COPY_SRC } = GPUBufferUsage;
  const buffer = device.createBuffer({
    size: values.byteLength,
    usage: STORAGE | COPY_DST | COPY_SRC,
  });
  device.queue.writeBuffer(buffer, 0, values);
  return ort.Tensor.fromGpuBuffer(buffer, { dataType: "float32", dims });
}

/** Symmetric 4-bit blocks of 32, the size that its tuned kernels take. Field numbers are onnx.proto's. */
function matMulNBitsModel({ rows, inputs, outputs, weights }: Product): Uint8Array {
  const [BLOCK, FLOAT, UINT8] = [32, 1, 2];
  const scales = Float32Array.from(range(weights.length / BLOCK), (block) => {
    return Math.max(...weights.subarray(block * BLOCK, (block + 1) * BLOCK).map(Math.abs)) / 7;
  });
  const code = (at: number): number => Math.round(weights[at] / scales[Math.floor(at / BLOCK)]) + 8;
  const codes = Uint8Array.from(
    range(weights.length / 2),
    (at) => code(2 * at) + 16 * code(2 * at + 1),
  );

  const each = (field: number, values: (number | string | Uint8Array)[]) =>
    values.map((value): [number, typeof value] => [field, value]);
  const constant = (name: string, type: number, shape: number[], bytes: Uint8Array): Uint8Array =>
    message(...each(1, shape), [2, type], [8, name], [9, bytes]);
  const port = (name: string, shape: number[]): Uint8Array => {
    const dimensions = message(
      ...each(
        1,
        shape.map((size) => message([1, size])),
      ),
    );
    return message([1, name], [2, message([1, message([1, FLOAT], [2, dimensions])])]);
  };
  const attributes = Object.entries({ K: inputs, N: outputs, bits: 4, block_size: BLOCK }).map(
    ([name, value]) => message([1, name], [3, value], [20, 2]),
  );
  const node = message(
    ...each(1, ["x", "codes", "scales"]),
    [2, "y"],
    [4, "MatMulNBits"],
    ...each(5, attributes),
    [7, "com.microsoft"],
  );
  const graph = message(
    [1, node],
    [2, "matmul"],
    [5, constant("codes", UINT8, [outputs, inputs / BLOCK, BLOCK / 2], codes)],
    [5, constant("scales", FLOAT, [scales.length], bytesOf(scales))],
    [11, port("x", [rows, inputs])],
    [12, port("y", [rows, outputs])],
  );
  const opsets = [message([1, ""], [2, 21]), message([1, "com.microsoft"], [2, 1])];
  return message([1, 10], [7, graph], ...each(8, opsets));
}
