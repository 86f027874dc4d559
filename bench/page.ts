import { requestAdapter, summarizeAdapter } from "../src/gpu/adapter.ts";
import { variantName } from "../src/gpu/variant.ts";
import { prepareGpu } from "../src/train/prepare-gpu.ts";
import { compareHypotheses, type HypothesesResult } from "./hypotheses.ts";
import { compareMatmuls, type MatmulResult } from "./matmul.ts";
import { compareSteps, type StepResult } from "./step.ts";

export interface PageReport {
  adapter: string;
  variant: string;
  matmuls: MatmulResult[];
  step: StepResult;
  hypotheses: HypothesesResult;
}

declare global {
  var benchmark: () => Promise<PageReport>;
}

globalThis.benchmark = async () => {
  const adapter = await requestAdapter(navigator.gpu);
  if (!adapter) throw new Error("This Chromium offers no WebGPU adapter.");
  const gpu = await prepareGpu(adapter);
  return {
    adapter: summarizeAdapter(adapter).name,
    variant: variantName(gpu.variant),
    step: await compareSteps(gpu),
    matmuls: await compareMatmuls(gpu),
    hypotheses: await compareHypotheses(gpu),
  };
};
