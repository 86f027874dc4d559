import type { Device, KernelTime } from "../device/device.ts";
import { variantName } from "../device/variant.ts";
import { generateModel } from "./generated.ts";
import { timeInTurns } from "./timing.ts";
import {
  MATMUL_SHAPES,
  matmulFlops,
  matmulProblem,
  matmulWork,
  ROWS,
  STEP_CONFIG,
  stepWork,
  usefulFlops,
} from "./workloads.ts";

export interface DeviceReport {
  /** The kernels that were chosen for this device. */
  variant: string;
  matmuls: { shape: string; milliseconds: number; gflops: number }[];
  step: { tokens: number; milliseconds: number; tokensPerSecond: number; gflops: number };
  kernels?: KernelTime[];
}

const ROUNDS = 5;

/** Chorale's side of `npm run bench`, for anyone's device. Destroy `device` afterwards. */
export async function measureDevice(
  device: Device,
  onProgress: (fraction: number) => void,
): Promise<DeviceReport> {
  const problems = MATMUL_SHAPES.map(([inputs, outputs]) => matmulProblem(inputs, outputs));
  const model = await generateModel(device, STEP_CONFIG, {
    quantization: "nf4",
    double_quant: true,
  });
  const step = stepWork(model, STEP_CONFIG, { gradient_checkpointing: false });
  const works: (() => Promise<unknown>)[] = [step.run];
  for (const problem of problems) {
    const work = await matmulWork(device, problem);
    works.push(() => work(true));
  }
  const [stepTime, ...times] = await timeInTurns(works, ROUNDS, onProgress);
  return {
    variant: variantName(device.variant),
    matmuls: problems.map((problem, index) => ({
      shape: `${ROWS} × ${problem.inputs} × ${problem.outputs}`,
      milliseconds: times[index],
      gflops: (2 * matmulFlops(problem)) / times[index] / 1e6,
    })),
    step: {
      tokens: ROWS,
      milliseconds: stepTime,
      tokensPerSecond: (1000 * ROWS) / stepTime,
      gflops: usefulFlops(model, STEP_CONFIG.num_hidden_layers) / stepTime / 1e6,
    },
    kernels: await device.profile(step.run),
  };
}
