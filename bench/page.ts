import { requestAdapter, summarizeAdapter } from "../src/gpu/adapter.ts";
import { sum } from "../src/numbers.ts";
import { Random } from "../src/random.ts";
import { prepareGpu } from "../src/train/prepare-gpu.ts";
import { type Contender, chorale, jaxJs, onnxRuntime, type Problem } from "./contenders.ts";

const ROUNDS = 25;
const WARM_UPS = 2;

export interface Report {
  adapter: string;
  variant: string;
  shape: string;
  results: { name: string; medianMs: number; gflops: number }[];
  ratios: { matmul: number };
}

declare global {
  var benchmark: () => Promise<Report>;
}

globalThis.benchmark = async () => {
  const adapter = await requestAdapter(navigator.gpu);
  if (!adapter) throw new Error("This Chromium offers no WebGPU adapter.");
  const gpu = await prepareGpu(adapter);
  const [rows, inputs, outputs] = [256, 576, 1536];
  const random = new Random("bench");
  const problem = {
    rows,
    inputs,
    outputs,
    x: random.floats(rows * inputs),
    weights: random.floats(inputs * outputs, 0.1),
  };
  const contenders: [string, Contender][] = [
    ["Chorale, NF4 + LoRA (r = 16)", await chorale(gpu, problem)],
    ["jax-js f32, x @ W", await jaxJs(problem, true)],
    ["jax-js f32, x @ W.T", await jaxJs(problem, false)],
    ["onnxruntime-web MatMulNBits", await onnxRuntime(problem)],
  ];

  // Interleaved, so that a busy moment costs everyone alike.
  const times = contenders.map((): number[] => []);
  for (let round = -WARM_UPS; round < ROUNDS; round++) {
    for (const [index, [name, run]] of contenders.entries()) {
      const start = performance.now();
      const result = await run();
      if (round >= 0) times[index].push(performance.now() - start);
      else checkLastRow(name, result, problem);
    }
  }
  const results = contenders.map(([name], index) => {
    const medianMs = times[index].sort((a, b) => a - b)[Math.floor(ROUNDS / 2)];
    return { name, medianMs, gflops: (2 * rows * inputs * outputs) / medianMs / 1e6 };
  });
  const [ours, ...peers] = results.map(({ gflops }) => gflops);
  return {
    adapter: summarizeAdapter(adapter).name,
    variant: gpu.variant.shape,
    shape: `${rows} x ${inputs} x ${outputs}`,
    results,
    ratios: { matmul: ours / Math.max(...peers) },
  };
};

/** A contender that skips the work must not win. Rounding to 4 bits alone costs about a tenth. */
function checkLastRow(
  name: string,
  result: Float32Array,
  { inputs, outputs, x, weights }: Problem,
): void {
  const row = x.subarray(-inputs);
  const found = result.subarray(-outputs);
  const exact = found.map((_, column) =>
    sum(row.map((value, i) => value * weights[column * inputs + i])),
  );
  const error =
    Math.hypot(...exact.map((value, column) => value - found[column])) / Math.hypot(...exact);
  if (!(error < 0.15)) throw new Error(`${name} is off by ${error}.`);
}
