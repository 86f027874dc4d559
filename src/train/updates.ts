import type { AdamW } from "../parameters/adamw.ts";
import { quietly } from "../promises.ts";
import type { Clock, ExampleResult } from "../tasks/objective.ts";
import type { TaskExample } from "../tasks/task-example.ts";
import { accumulateGradients, type Learner, type QueuedStep } from "./step.ts";

export interface StepInput {
  clock: Clock;
  examples: TaskExample[];
  learningRate: number;
  /** Other work follows it, such as an evaluation, so the next step is not begun early. */
  pausesAfter: boolean;
}

export interface Update<Input> {
  input: Input;
  tokens: number;
  /** Absent if the loss or its gradient was not finite. The adapters have then not changed. */
  outcome?: { results: ExampleResult[]; gradientNorm: number };
}

/**
 * Applies each step and yields how it went. While a step's results are on their way, the next
 * step's gradients are already queued, so the device does not idle and one read serves both. The
 * adapters do not change until the consumer asks for more.
 */
export async function* applySteps<Input extends StepInput>(
  learner: Learner,
  optimizer: AdamW,
  inputs: AsyncIterator<Input>,
): AsyncGenerator<Update<Input>> {
  const { device } = learner.model;
  async function begin(): Promise<(QueuedStep & { input: Input }) | undefined> {
    const { done, value: input } = await inputs.next();
    return done
      ? undefined
      : { input, ...(await accumulateGradients(learner, input.examples, input.clock)) };
  }

  let next: ReturnType<typeof begin> | undefined;
  try {
    for (let step = await begin(); step; step = await (next ?? begin())) {
      const { input, waited, tokens } = step;
      next = undefined;
      const known = waited ? await step.results : undefined;
      if (known) learner.objective.memory?.update(known);
      if (waited && !known) {
        optimizer.discardGradients();
        yield { input, tokens };
        continue;
      }
      const norm = quietly(optimizer.step(input.learningRate));
      await optimizer.stepQueued();
      if (!waited || input.pausesAfter) device.collect();
      if (!input.pausesAfter) {
        next = quietly(begin());
        // If it ends or fails before it has read anything, nothing else would collect the norm.
        if (waited)
          next.then(
            (begun) => begun ?? device.collect(),
            () => device.collect(),
          );
      }
      const [results, gradientNorm] = await Promise.all([step.results, norm]);
      yield results && Number.isFinite(gradientNorm)
        ? { input, tokens, outcome: { results, gradientNorm } }
        : { input, tokens };
    }
  } finally {
    await next?.catch(() => {});
    await device.finish().catch(() => {});
  }
}
