import { range } from "../numbers.ts";
import { AdamW } from "../ops/adamw.ts";
import { Adapters } from "../ops/adapters.ts";
import { disposeLater, gpu } from "./gpu.ts";

/** An optimizer whose values and gradients are flat lists: by hypothesis, module, then A and B. */
export function optimizerOver(modules, lora, count, start, settings) {
  function adaptersOf(flat, options) {
    let at = 0;
    const take = (width) => {
      at += lora.r * width;
      return flat.subarray(at - lora.r * width, at);
    };
    const hypotheses = range(count).map(
      () =>
        new Map(
          modules.map(({ name, inputs, outputs }) => [name, { a: take(inputs), b: take(outputs) }]),
        ),
    );
    return disposeLater(new Adapters(gpu, modules, lora, hypotheses, options));
  }
  const adapters = adaptersOf(start, { trainable: true });
  const optimizer = disposeLater(new AdamW(gpu, adapters, settings));
  return {
    optimizer,
    step(learningRate) {
      const norm = optimizer.step(learningRate);
      gpu.collect();
      return norm;
    },
    async give(gradient) {
      for (const [index, { values }] of adaptersOf(gradient).parameters.pages.entries()) {
        gpu.write(
          adapters.parameters.pages[index].gradients,
          new Uint8Array(await gpu.read(values)),
        );
      }
    },
    read: async (part) => flatten(await adapters.read(part)),
  };
}

export const flatten = (hypotheses) =>
  hypotheses.flatMap((weights) => [...weights.values()].flatMap(({ a, b }) => [...a, ...b]));
