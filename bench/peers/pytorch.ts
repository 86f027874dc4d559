/** The page's side of pytorch.py, through which native PyTorch takes its turn with the others. */
import { type ModelConfig, outlineModel } from "../../src/models/model.ts";
import { NOISE, startOf } from "../../src/speed/generated.ts";
import { LEARNING_RATE, RANK, stepTokens } from "../../src/speed/workloads.ts";

declare global {
  /** bench/run.ts passes the line to pytorch.py, and gives its answer. */
  var askPytorch: (line: string) => Promise<string>;
}

/** The same step as ours, on the same weights in f32. PEFT draws its own first adapter. */
export async function peftStep(config: ModelConfig, rows: number): Promise<() => Promise<number>> {
  const { matrices, vocabularySize } = outlineModel(config, "generated");
  const starts = matrices
    .filter(({ role }) => role !== "vector")
    .map(({ tensor }) => [tensor, startOf(tensor) / 2]);
  const job = {
    config,
    noise: [...NOISE],
    starts: Object.fromEntries(starts),
    tokens: stepTokens(rows, vocabularySize),
    rank: RANK,
    learningRate: LEARNING_RATE,
    threads: navigator.hardwareConcurrency,
  };
  await askPytorch(JSON.stringify(job));
  return async () => Number(await askPytorch("step"));
}
