/** What the benchmarks time: the engine's own ops and its own training loop. */

import type { Device } from "../device/device.ts";
import { bytesOf } from "../formats/dtypes.ts";
import { quantizeMatrix } from "../kernels/quantize.ts";
import { CATALOG } from "../models/catalog.ts";
import { type Model, type ModelConfig, outlineModel } from "../models/model.ts";
import { range, sum } from "../numbers.ts";
import { linear } from "../ops/linear.ts";
import { Pass } from "../ops/pass.ts";
import { AdamW } from "../parameters/adamw.ts";
import { initialWeights } from "../parameters/adapter-weights.ts";
import { Adapters } from "../parameters/adapters.ts";
import { Random } from "../random.ts";
import { parseRecipe, type SettledRecipe } from "../recipe/recipe.ts";
import { winnerTakesAll } from "../tasks/sft/objective.ts";
import { type BatchPlan, planBatches } from "../train/memory.ts";
import { sharingFor } from "../train/shared-ranks.ts";
import { adapterParameters } from "../train/targets.ts";
import { applySteps } from "../train/updates.ts";

export const ROWS = 256;
export const RANK = 16;
export const LEARNING_RATE = 0.001;
const SMOLLM2_HEADS = { num_attention_heads: 9, num_key_value_heads: 3, head_dim: 64 };
/** SmolLM2-135M. */
export const WHOLE_CONFIG = {
  ...CATALOG[0].config,
  ...SMOLLM2_HEADS,
  num_hidden_layers: 30,
  vocab_size: 49_152,
};
/** Four of its layers. */
export const STEP_CONFIG = { ...WHOLE_CONFIG, num_hidden_layers: 4, vocab_size: 2048 };
export const NF4 = { quantization: "nf4", double_quant: true } as const;
/** Its projections, as inputs and outputs. */
export const MATMUL_SHAPES = [
  [576, 576],
  [576, 192],
  [576, 1536],
  [1536, 576],
] as const;

export interface MatmulProblem {
  inputs: number;
  outputs: number;
  x: Float32Array<ArrayBuffer>;
  /** [outputs, inputs] */
  weights: Float32Array<ArrayBuffer>;
  upstream: Float32Array<ArrayBuffer>;
}

export function matmulProblem(inputs: number, outputs: number): MatmulProblem {
  const random = new Random("matmul", inputs, outputs);
  const [x, upstream] = [inputs, outputs].map((width) => random.floats(ROWS * width));
  return { inputs, outputs, x, upstream, weights: random.floats(inputs * outputs, 0.1) };
}

export function matmulFlops({ inputs, outputs }: MatmulProblem): number {
  return 2 * ROWS * inputs * outputs;
}

/**
 * NF4 with double quantization and a LoRA term. It reads back the product, and with `backward` also
 * finds the gradients of A and B and reads back the input's. Its buffers last as long as the device.
 */
export async function matmulWork(
  device: Device,
  problem: MatmulProblem,
): Promise<(backward: boolean) => Promise<Float32Array[]>> {
  const { inputs, outputs } = problem;
  const source = {
    rows: outputs,
    columns: inputs,
    type: "f32",
    pieces: [bytesOf(problem.weights)],
  } as const;
  const layer = { name: "layer", weight: await quantizeMatrix(device, "weights", source, true) };
  const random = new Random("adapter");
  const [a, b] = [inputs, outputs].map((width) => random.floats(RANK * width, 0.02));
  const settings = { r: RANK, lora_alpha: RANK, use_rslora: false };
  const adapters = new Adapters(
    device,
    [{ name: "layer", inputs, outputs }],
    settings,
    [new Map([["layer", { a, b }]])],
    { trainable: true },
  );
  const [x, upstream] = [problem.x, problem.upstream].map((values) => ({
    buffer: device.upload("operand", values, "lasting"),
    rows: ROWS,
    columns: values.length / ROWS,
    needsGradient: true,
  }));
  return (recording) =>
    Pass.run(
      device,
      [{ tokens: new Uint32Array(ROWS), adapter: 0 }],
      { adapters, recording },
      async (pass) => {
        const y = linear(pass, pass.arena.borrow(x), layer);
        const results = [
          y,
          ...(recording ? [pass.backward(y, pass.arena.borrow(upstream)).take(x)] : []),
        ];
        const reads = results.flatMap((tensor) => (tensor ? device.readLater(tensor.buffer) : []));
        device.collect();
        return (await Promise.all(reads)).map((bytes) => new Float32Array(bytes));
      },
    );
}

export interface StepWork {
  batches: BatchPlan;
  /** One whole step on the same example, with its update. Gives the loss. */
  run(): Promise<number>;
  dispose(): void;
}

/** One more than there are rows: the last is only a label. */
export function stepTokens(rows: number, vocabulary: number): number[] {
  const random = new Random("tokens");
  return range(rows + 1).map(() => random.below(vocabulary));
}

/** `longest` is the number of tokens that buffers are reserved for. */
export function stepWork(
  model: Model,
  config: ModelConfig,
  settings: Record<string, unknown>,
  rows = ROWS,
  longest = rows + 1,
): StepWork {
  const given = {
    r: RANK,
    lora_alpha: RANK,
    num_hyps: 1,
    per_device_train_batch_size: 1,
    ...settings,
  };
  const recipe = { ...parseRecipe(given), loss_normalization: "token" } as SettledRecipe;
  const { device, modules } = model;
  const hypotheses = range(recipe.num_hyps).map((k) =>
    initialWeights(modules, recipe.r, "adapter", k),
  );
  const adapters = new Adapters(device, modules, recipe, hypotheses, {
    trainable: true,
    sharing: sharingFor(recipe, modules),
  });
  const optimizer = new AdamW(device, adapters, recipe);
  const batches = planBatches(outlineModel(config, "generated"), modules, recipe, longest);
  const objective = winnerTakesAll(
    recipe,
    range(recipe.num_hyps).map(() => new Set([0])),
  );
  const tokens = stepTokens(rows, model.vocabularySize);
  const examples = [
    { tokens, supervised: range(rows + 1).slice(1), truncated: false, length: rows + 1 },
  ];
  let step = 0;
  async function* inputs() {
    yield {
      clock: { step: step++, epoch: 0 },
      examples,
      learningRate: LEARNING_RATE,
      pausesAfter: true,
    };
  }
  return {
    batches,
    async run() {
      let loss = Number.NaN;
      for await (const { outcome } of applySteps(
        { model, adapters, objective, recipe, batches },
        optimizer,
        inputs(),
      )) {
        if (outcome) loss = outcome.results[0].loss;
      }
      if (Number.isNaN(loss)) throw new Error("The step's loss or gradient was not finite.");
      return loss;
    },
    dispose() {
      optimizer.dispose();
      adapters.dispose();
    },
  };
}

/**
 * The multiply-adds, twice, that one K = 1 step cannot do without. What is computed again does not
 * count, nor the masked half of attention, nor the gradient of the first layer's input.
 */
export function usefulFlops(
  { modules, hiddenSize, vocabularySize }: Model,
  layers: number,
): number {
  const sizes = modules.map(({ inputs, outputs }) => inputs * outputs);
  const frozen = 2 * (sum(sizes) + hiddenSize * vocabularySize) - sum(sizes.slice(0, 3));
  const lora = 3 * adapterParameters(modules, RANK);
  const attention = 6 * layers * hiddenSize * ((ROWS + 1) / 2);
  return 2 * ROWS * (frozen + lora + attention);
}
