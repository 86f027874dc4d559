import { transpose } from "../src/kernels/tensor.ts";
import { sum } from "../src/numbers.ts";
import { timeInTurns } from "../src/speed/timing.ts";
import {
  MATMUL_SHAPES,
  matmulFlops,
  matmulProblem,
  matmulWork,
  ROWS,
} from "../src/speed/workloads.ts";
import type { Peer } from "./options.ts";
import { jaxMatmul } from "./peers/jax.ts";
import { onnxRuntime } from "./peers/onnx-runtime.ts";
import type { Backend, Contender, Product } from "./peers/product.ts";
import { tensorFlow } from "./peers/tfjs.ts";
import { progress } from "./progress.ts";
import type { Setup } from "./setup.ts";

const ROUNDS = 7;

type Form = (product: Product) => Promise<Contender>;

/** Each peer runs with its weights in either layout, and the faster counts, in each direction. */
function formsOn(backend: Backend): [Peer, Form[]][] {
  const layouts = [true, false];
  const forms: [Peer, Form[]][] = [
    ["jax-js", layouts.map((turned) => (product) => jaxMatmul(backend, product, turned))],
    ["onnxruntime-web", [(product) => onnxRuntime(backend, product)]],
  ];
  if (backend === "webgpu")
    forms.push(["tfjs", layouts.map((turned) => (product) => tensorFlow(product, turned))]);
  return forms;
}

export interface MatmulResult {
  shape: string;
  /** Of the frozen products alone, forward and backward. */
  flops: number;
  /** Median milliseconds. The peers compute no LoRA term and no gradient of one. */
  times: Record<string, { forward: number; both: number }>;
}

export async function compareMatmuls({ device, backend, peers }: Setup): Promise<MatmulResult[]> {
  const present = formsOn(backend).filter(([peer]) => peers.includes(peer));
  const results: MatmulResult[] = [];
  for (const [inputs, outputs] of MATMUL_SHAPES) {
    const problem = matmulProblem(inputs, outputs);
    const products: Product[] = [
      { ...problem, rows: ROWS },
      {
        rows: ROWS,
        inputs: outputs,
        outputs: inputs,
        x: problem.upstream,
        weights: transpose(problem.weights, inputs),
      },
    ];
    const ours = await matmulWork(device, problem);
    for (const [direction, result] of (await ours(true)).entries())
      check("Chorale", result, products[direction]);
    const entries: { peer: string; direction: number; run: Contender }[] = [];
    for (const [peer, forms] of present) {
      for (const [direction, product] of products.entries()) {
        for (const form of forms) {
          const run = await form(product);
          check(peer, await run(), product);
          entries.push({ peer, direction, run });
        }
      }
    }

    const works = [() => ours(false), () => ours(true), ...entries.map(({ run }) => run)];
    const [forward, both, ...medians] = await timeInTurns(
      works,
      ROUNDS,
      progress(`${inputs} x ${outputs}`),
    );
    const best = (peer: string, direction: number): number =>
      Math.min(
        ...medians.filter(
          (_, at) => entries[at].peer === peer && entries[at].direction === direction,
        ),
      );
    const theirs = present.map(
      ([peer]) => [peer, { forward: best(peer, 0), both: best(peer, 0) + best(peer, 1) }] as const,
    );
    results.push({
      shape: `${ROWS} x ${inputs} x ${outputs}`,
      flops: 2 * matmulFlops(problem),
      times: { chorale: { forward, both }, ...Object.fromEntries(theirs) },
    });
  }
  return results;
}

/** A contender that skips the work must not win. Rounding to 4 bits alone costs about a tenth. */
function check(name: string, result: Float32Array, { inputs, outputs, x, weights }: Product): void {
  const row = x.subarray(-inputs);
  const found = result.subarray(-outputs);
  const exact = found.map((_, column) =>
    sum(row.map((value, i) => value * weights[column * inputs + i])),
  );
  const error =
    Math.hypot(...exact.map((value, column) => value - found[column])) / Math.hypot(...exact);
  if (!(error < 0.15)) throw new Error(`${name} is off by ${error}.`);
}
