/** A QLoRA step, by Chorale and by its peers. */
import type { Device, KernelTime } from "../src/device/device.ts";
import { outlineModel } from "../src/models/model.ts";
import { generateModel } from "../src/speed/generated.ts";
import { timeInTurns } from "../src/speed/timing.ts";
import {
  matmulFlops,
  matmulProblem,
  matmulWork,
  NF4,
  ROWS,
  STEP_CONFIG,
  stepWork,
  usefulFlops,
  WHOLE_CONFIG,
} from "../src/speed/workloads.ts";
import { jaxStep } from "./peers/jax-step.ts";
import { peftStep } from "./peers/pytorch.ts";
import { progress } from "./progress.ts";
import { type Setup, withOneThread } from "./setup.ts";

const ROUNDS = 5;

/** Takes a step, and gives its loss. */
type Trainer = () => Promise<number>;

interface Timed {
  milliseconds: Record<string, number>;
  losses: Record<string, number[]>;
}

export interface StepResult extends Timed {
  tokens: number;
  layers: number;
  vocabulary: number;
  gflops: { step: number; matmul: number };
  kernels?: KernelTime[];
}

export async function compareSteps({ device, backend, peers }: Setup): Promise<StepResult> {
  // On a software adapter, one step of the whole model takes the peer minutes.
  const config = backend === "wasm" ? WHOLE_CONFIG : STEP_CONFIG;
  async function choraleOn(own: Device) {
    const model = await generateModel(own, config, NF4);
    return { model, step: stepWork(model, config, { gradient_checkpointing: false }) };
  }
  const { model, step } = await choraleOn(device);
  const trainers: Record<string, Trainer> = { chorale: step.run };
  const single =
    backend === "wasm" && peers.includes("one-thread") ? await withOneThread(device) : undefined;
  if (single) trainers["one-thread"] = (await choraleOn(single)).step.run;
  if (peers.includes("peft")) trainers.peft = await peftStep(config, ROWS);
  if (peers.includes("jax-js"))
    trainers["jax-js"] = await jaxStep(backend, outlineModel(config, "generated"), config, ROWS);
  const problem = matmulProblem(576, 1536);
  const product = await matmulWork(device, problem);

  const { milliseconds, losses, beside } = await timeTrainers(trainers, ROUNDS, () =>
    product(true),
  );
  const kernels = await device.profile(step.run);
  const layers = config.num_hidden_layers;
  const gflops = {
    step: usefulFlops(model, layers) / milliseconds.chorale / 1e6,
    matmul: (2 * matmulFlops(problem)) / beside[0] / 1e6,
  };
  single?.destroy();
  for (const each of [step, model]) each.dispose();
  const shape = { tokens: ROWS, layers, vocabulary: config.vocab_size };
  return { ...shape, milliseconds, losses, gflops, kernels };
}

/** Each must learn as the one named `chorale` does. `others` take their turns too. */
export async function timeTrainers(
  trainers: Record<string, Trainer>,
  rounds: number,
  ...others: (() => Promise<unknown>)[]
): Promise<Timed & { beside: number[] }> {
  const names = Object.keys(trainers);
  const losses = Object.fromEntries(names.map((name): [string, number[]] => [name, []]));
  const steps = names.map((name) => async () => losses[name].push(await trainers[name]()));
  const times = await timeInTurns([...steps, ...others], rounds, progress("Training steps"));
  for (const [name, own] of Object.entries(losses)) {
    const apart = Math.max(...own.map((loss, step) => Math.abs(loss - losses.chorale[step])));
    // Threads change no bit. A peer differs in that our weights were rounded to 4 bits.
    const isAlike = name === "one-thread" ? apart === 0 : apart < 0.1 * (own[0] - own[rounds]);
    if (!isAlike) throw new Error(`${name} does not learn as it should: ${JSON.stringify(losses)}`);
  }
  const milliseconds = Object.fromEntries(names.map((name, at) => [name, times[at]]));
  return { milliseconds, losses, beside: times.slice(names.length) };
}
