/** What several hypotheses cost beside one adapter. */
import type { Device } from "../src/device/device.ts";
import type { ModelConfig } from "../src/models/model.ts";
import { DEFAULT_RECIPE } from "../src/recipe/recipe.ts";
import { generateModel } from "../src/speed/generated.ts";
import { timeInTurns } from "../src/speed/timing.ts";
import { NF4, ROWS, STEP_CONFIG, stepWork, WHOLE_CONFIG } from "../src/speed/workloads.ts";
import { progress } from "./progress.ts";
import type { Setup } from "./setup.ts";

/** Every one is supervised, which is the worst case: the head runs once for each hypothesis. */
const SHARED_TOKENS = 128;

/** Milliseconds a step. */
interface Cost {
  one: number;
  several: number;
}

export interface HypothesesResult {
  /** Three, at the default settings, on the whole of SmolLM2-135M. */
  shared: Cost;
  /** Four, by `wta` with gradient checkpointing, on four layers. */
  separate: Cost;
}

export async function compareHypotheses({ device }: Setup): Promise<HypothesesResult> {
  const { r, lora_alpha } = DEFAULT_RECIPE;
  return {
    shared: await cost(device, WHOLE_CONFIG, SHARED_TOKENS, 3, [
      { r, lora_alpha },
      { r, lora_alpha, num_hyps: 3 },
    ]),
    separate: await cost(device, STEP_CONFIG, ROWS, 5, [
      { gradient_checkpointing: true },
      { gradient_checkpointing: true, num_hyps: 4, wta_training_mode: "wta" },
    ]),
  };
}

async function cost(
  device: Device,
  config: ModelConfig,
  tokens: number,
  rounds: number,
  recipes: Record<string, unknown>[],
): Promise<Cost> {
  const model = await generateModel(device, config, NF4);
  const works = recipes.map((settings) => stepWork(model, config, settings, tokens));
  const [one, several] = await timeInTurns(
    works.map(({ run }) => run),
    rounds,
    progress("Hypotheses"),
  );
  for (const each of [...works, model]) each.dispose();
  return { one, several };
}
