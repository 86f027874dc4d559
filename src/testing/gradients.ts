/** Compares the engine's gradients with those of a reference vector. */
import { expect } from "vitest";
import { changedTensors } from "../formats/base-changes.ts";
import { score } from "../models/score.ts";
import { expectClose } from "./close.ts";

const TOLERANCE = 1e-4;
export const spread = (lists) => lists.flatMap((list) => [...list]);

/** The losses, and the gradients of their mean, by the names that the vectors have. */
export async function gradientsOf(model, adapters, sequences, checkpointing) {
  const count = spread(sequences.map(({ supervised }) => supervised)).length;
  const losses = await score(model, sequences, { adapters, checkpointing }, () =>
    sequences.map(() => 1 / count),
  );
  return { losses: spread(losses), ...(await namedGradients(adapters)) };
}

export async function namedGradients(adapters, hypothesis = 0) {
  const weights = (await adapters.read("gradients"))[hypothesis];
  const found = Object.fromEntries(
    changedTensors(weights.changes).map(({ name, values }) => [name, values]),
  );
  for (const [module, { a, b }] of weights)
    Object.assign(found, { [`${module}.lora_A`]: a, [`${module}.lora_B`]: b });
  return found;
}

export function expectSame(found, expected) {
  expect(Object.keys(found).sort()).toEqual(Object.keys(expected).sort());
  for (const [name, values] of Object.entries(expected)) {
    // A key's bias moves every score alike, so its gradient is only rounding.
    if (/k_(proj|layernorm)\.bias/.test(name)) continue;
    expect(() => expectClose(found[name], values, TOLERANCE), name).not.toThrow();
  }
}
