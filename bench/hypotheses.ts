/** What three hypotheses cost beside one adapter, at the default settings, on a whole model. */
import type { Device } from "../src/device/device.ts";
import { CATALOG } from "../src/models/catalog.ts";
import { DEFAULT_RECIPE } from "../src/recipe/recipe.ts";
import { generateModel } from "../src/speed/generated.ts";
import { timeInTurns } from "../src/speed/timing.ts";
import { stepWork } from "../src/speed/workloads.ts";
import { progress } from "./progress.ts";

const ROUNDS = 3;
/** Every one is supervised, which is the worst case: the head runs once for each hypothesis. */
const TOKENS = 128;

/** Milliseconds a step, on SmolLM2-135M's 30 layers and whole vocabulary. */
export interface HypothesesResult {
  one: number;
  three: number;
}

export async function compareHypotheses(device: Device): Promise<HypothesesResult> {
  const { config } = CATALOG[0];
  const { r, lora_alpha } = DEFAULT_RECIPE;
  const model = await generateModel(device, config, { quantization: "nf4", double_quant: true });
  const works = [1, 3].map((num_hyps) =>
    stepWork(model, config, { r, lora_alpha, num_hyps }, TOKENS),
  );
  const [one, three] = await timeInTurns(
    works.map(({ run }) => run),
    ROUNDS,
    progress("Shared hypotheses"),
  );
  for (const each of [...works, model]) each.dispose();
  return { one, three };
}
