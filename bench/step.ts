import type { Device, KernelTime } from "../src/device/device.ts";
import { sum } from "../src/numbers.ts";
import { generateModel } from "../src/speed/generated.ts";
import { timeInTurns } from "../src/speed/timing.ts";
import {
  matmulFlops,
  matmulProblem,
  matmulWork,
  ROWS,
  STEP_CONFIG,
  stepWork,
  usefulFlops,
} from "../src/speed/workloads.ts";
import { jaxStep } from "./peers/jax-step.ts";
import { progress } from "./progress.ts";

const ROUNDS = 5;

export interface StepResult {
  milliseconds: Record<"chorale" | "jax" | "checkpointed" | "fourHypotheses" | "matmul", number>;
  tokensPerSecond: { chorale: number; jax: number };
  gflops: { step: number; matmul: number };
  losses: { chorale: number[]; jax: number[] };
  kernels?: KernelTime[];
  dispatchesPerLayer?: number;
}

export async function compareSteps(device: Device): Promise<StepResult> {
  const model = await generateModel(device, STEP_CONFIG, {
    quantization: "nf4",
    double_quant: true,
  });
  const [plain, checkpointed, four] = [
    { gradient_checkpointing: false },
    { gradient_checkpointing: true },
    { gradient_checkpointing: true, num_hyps: 4, wta_training_mode: "wta" },
  ].map((settings) => stepWork(model, STEP_CONFIG, settings));
  const peer = await jaxStep(model, STEP_CONFIG, ROWS);
  const problem = matmulProblem(576, 1536);
  const product = await matmulWork(device, problem);

  const losses: StepResult["losses"] = { chorale: [], jax: [] };
  const [chorale, jax, one, fourHypotheses, matmul] = await timeInTurns(
    [
      async () => losses.chorale.push(await plain.run()),
      async () => losses.jax.push(await peer()),
      checkpointed.run,
      four.run,
      () => product(true),
    ],
    ROUNDS,
    progress("Training steps"),
  );
  checkAlike(losses);

  const layers = STEP_CONFIG.num_hidden_layers;
  const kernels = await device.profile(plain.run);
  return {
    milliseconds: { chorale, jax, checkpointed: one, fourHypotheses, matmul },
    tokensPerSecond: { chorale: (1000 * ROWS) / chorale, jax: (1000 * ROWS) / jax },
    gflops: {
      step: usefulFlops(model, layers) / chorale / 1e6,
      matmul: (2 * matmulFlops(problem)) / matmul / 1e6,
    },
    losses,
    kernels,
    dispatchesPerLayer: kernels && sum(kernels.map(({ dispatches }) => dispatches)) / layers,
  };
}

export function checkAlike(losses: StepResult["losses"]): void {
  // They differ only in that our weights were rounded to 4 bits.
  const apart = Math.max(...losses.chorale.map((loss, step) => Math.abs(loss - losses.jax[step])));
  if (!(apart < 0.1 * (losses.jax[0] - losses.jax[losses.jax.length - 1]))) {
    throw new Error(`The two trainers do not learn alike: ${JSON.stringify(losses)}`);
  }
}
