/** Each contender multiplies the same input, already on the GPU, and reads the result back. */
import { defaultDevice, init, jit, numpy as np } from "@jax-js/jax";
import * as ort from "onnxruntime-web/webgpu";
import { bytesOf } from "../src/formats/dtypes.ts";
import type { Gpu } from "../src/gpu/gpu.ts";
import { range } from "../src/numbers.ts";
import { Adapters } from "../src/ops/adapters.ts";
import { linear } from "../src/ops/linear.ts";
import { Pass } from "../src/ops/pass.ts";
import { quantizeMatrix } from "../src/ops/quantize.ts";
import { Random } from "../src/random.ts";
import { message } from "./protobuf.ts";

export interface Problem {
  rows: number;
  inputs: number;
  outputs: number;
  x: Float32Array<ArrayBuffer>;
  /** [outputs, inputs] */
  weights: Float32Array<ArrayBuffer>;
}

export type Contender = () => Promise<Float32Array>;

const RANK = 16;

/** NF4 with double quantization, and a LoRA term that the peers do not have to compute. */
export async function chorale(gpu: Gpu, problem: Problem): Promise<Contender> {
  const { rows, inputs, outputs } = problem;
  const pieces = [bytesOf(problem.weights)];
  const weight = await quantizeMatrix(
    gpu,
    "weights",
    { rows: outputs, columns: inputs, type: "f32", pieces },
    true,
  );
  const name = "layer";
  const random = new Random("adapter");
  const factors = { a: random.floats(RANK * inputs, 0.02), b: random.floats(RANK * outputs, 0.02) };
  const settings = { r: RANK, lora_alpha: RANK, use_rslora: false };
  const adapters = new Adapters(gpu, [{ name, inputs, outputs }], settings, [
    new Map([[name, factors]]),
  ]);
  const x = {
    buffer: gpu.upload("x", problem.x, "lasting"),
    rows,
    columns: inputs,
    needsGradient: false,
  };
  const segments = [{ tokens: new Uint32Array(rows), adapter: 0 }];
  return () =>
    Pass.run(gpu, segments, { adapters }, async (pass) => {
      return new Float32Array(await gpu.read(linear(pass, x, { name, weight }).buffer));
    });
}

/** `transposed` stores the weights as [inputs, outputs]. Both layouts run, and the faster counts. */
export async function jaxJs(problem: Problem, transposed: boolean): Promise<Contender> {
  const { rows, inputs, outputs, weights } = problem;
  await init("webgpu");
  defaultDevice("webgpu");
  const x = np.array(problem.x, { shape: [rows, inputs] });
  const w = transposed
    ? np.array(
        weights.map((_, at) => weights[(at % outputs) * inputs + Math.floor(at / outputs)]),
        { shape: [inputs, outputs] },
      )
    : np.array(weights, { shape: [outputs, inputs] });
  const multiply = jit((a: np.Array, b: np.Array) => np.matmul(a, transposed ? b : b.transpose()));
  return async () => (await multiply(x.ref, w.ref).data()) as Float32Array;
}

export async function onnxRuntime(problem: Problem): Promise<Contender> {
  const { rows, inputs } = problem;
  const session = await ort.InferenceSession.create(matMulNBitsModel(problem), {
    executionProviders: ["webgpu"],
  });
  const device = await ort.env.webgpu.device;
  const { STORAGE, COPY_DST, COPY_SRC } = GPUBufferUsage;
  const buffer = device.createBuffer({
    size: problem.x.byteLength,
    usage: STORAGE | COPY_DST | COPY_SRC,
  });
  device.queue.writeBuffer(buffer, 0, problem.x);
  const x = ort.Tensor.fromGpuBuffer(buffer, { dataType: "float32", dims: [rows, inputs] });
  return async () => (await session.run({ x })).y.data as Float32Array;
}

/** Symmetric 4-bit blocks of 32, the size that its tuned kernels take. Field numbers are onnx.proto's. */
function matMulNBitsModel({ rows, inputs, outputs, weights }: Problem): Uint8Array {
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
