import { variantName } from "../src/device/variant.ts";
import { comparePrecisions } from "./decoding.ts";
import { compareHypotheses } from "./hypotheses.ts";
import { compareMatmuls } from "./matmul.ts";
import type { Options, Part } from "./options.ts";
import { setUp } from "./setup.ts";
import { compareSteps } from "./step.ts";

const MEASURES = {
  step: compareSteps,
  decoding: comparePrecisions,
  matmuls: compareMatmuls,
  hypotheses: compareHypotheses,
};

export type PageReport = { device: string; variant: string } & {
  [Name in Part]?: Awaited<ReturnType<(typeof MEASURES)[Name]>>;
};

declare global {
  var benchmark: (options: Options) => Promise<PageReport>;
}

globalThis.benchmark = async (options) => {
  const setup = await setUp(options);
  const { device } = setup;
  for (const warning of device.warnings) console.info(warning);
  const report = { device: device.name, variant: variantName(device.variant) };
  for (const part of options.parts) Object.assign(report, { [part]: await MEASURES[part](setup) });
  return report;
};
