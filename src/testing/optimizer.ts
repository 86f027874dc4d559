import { range } from "../numbers.ts";
import { AdamW } from "../parameters/adamw.ts";
import { Adapters } from "../parameters/adapters.ts";
import { device, disposeLater } from "./device.ts";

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
    return disposeLater(new Adapters(device, modules, lora, hypotheses, options));
  }
  const adapters = adaptersOf(start, { trainable: true });
  const optimizer = disposeLater(new AdamW(device, adapters, settings));
  return {
    optimizer,
    step(learningRate) {
      const norm = optimizer.step(learningRate);
      device.collect();
      return norm;
    },
    async give(gradient) {
      for (const [index, { values }] of adaptersOf(gradient).parameters.pages.entries()) {
        device.write(
          adapters.parameters.pages[index].gradients,
          new Uint8Array(await device.read(values)),
        );
      }
    },
    read: async (part) => flatten(await adapters.read(part)),
  };
}

export const flatten = (hypotheses) =>
  hypotheses.flatMap((weights) => [...weights.values()].flatMap(({ a, b }) => [...a, ...b]));
