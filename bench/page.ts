import type { Device } from "../src/device/device.ts";
import { variantName } from "../src/device/variant.ts";
import { requestAdapter, summarizeAdapter } from "../src/device/webgpu/adapter.ts";
import { CATALOG } from "../src/models/catalog.ts";
import { studioDevices } from "../src/studio/engine/devices.ts";
import { prepareDevice } from "../src/train/prepare-device.ts";
import { compareDecoding, type DecodingResult } from "./decoding.ts";
import { compareHypotheses, type HypothesesResult } from "./hypotheses.ts";
import { compareMatmuls, type MatmulResult } from "./matmul.ts";
import { transformersJsDecoder } from "./peers/transformers-js.ts";
import { compareSteps, type StepResult } from "./step.ts";

export interface PageReport {
  adapter: string;
  variant: string;
  matmuls: MatmulResult[];
  step: StepResult;
  decoding: DecodingResult;
  hypotheses: HypothesesResult;
}

const DECODED_TOKENS = 4;
const PARTS = {
  step: compareSteps,
  matmuls: compareMatmuls,
  decoding: (device: Device) =>
    compareDecoding(device, CATALOG[0].config, DECODED_TOKENS, () =>
      transformersJsDecoder(CATALOG[0].config, DECODED_TOKENS),
    ),
  hypotheses: compareHypotheses,
};

declare global {
  /** With `only`, the report has just those parts. */
  var benchmark: (only?: string[]) => Promise<PageReport>;
}

globalThis.benchmark = async (only) => {
  const adapter = await requestAdapter(navigator.gpu);
  if (!adapter) throw new Error("This Chromium offers no WebGPU adapter.");
  const device = await prepareDevice(studioDevices, { choice: "gpu" });
  const report = { adapter: summarizeAdapter(adapter).name, variant: variantName(device.variant) };
  for (const [name, part] of Object.entries(PARTS)) {
    if (only?.includes(name) ?? true) Object.assign(report, { [name]: await part(device) });
  }
  return report as PageReport;
};
