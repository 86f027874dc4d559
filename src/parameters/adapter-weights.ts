/** Adapters on the host: new ones, and whether given ones fit a model. */
import { ChoraleError } from "../errors.ts";
import type { AdapterWeights, LoraFactors } from "../formats/peft.ts";
import { Random } from "../random.ts";

export interface ModuleShape {
  name: string;
  inputs: number;
  outputs: number;
  /** transformers holds its weight as [inputs, outputs]: PEFT's `fan_in_fan_out`. */
  transposed?: boolean;
}

/** The modules that the hypotheses adapt. Throws unless each has all of them, in the right shape. */
export function checkFit(
  available: readonly ModuleShape[],
  rank: number,
  hypotheses: readonly AdapterWeights[],
): ModuleShape[] {
  const names = new Set(hypotheses.flatMap((weights) => [...weights.keys()]));
  for (const name of names) {
    const shape = available.find((module) => module.name === name);
    if (!shape) {
      throw new ChoraleError(
        `The adapter is for ${name}, which is not a linear layer in this model's blocks. Use the ` +
          "model that it was trained on, and an adapter that leaves the head and embeddings alone.",
      );
    }
    const fits = (factors?: LoraFactors): boolean =>
      factors?.a.length === rank * shape.inputs &&
      factors.b.length === rank * shape.outputs &&
      (factors.magnitude?.length ?? shape.outputs) === shape.outputs;
    if (!hypotheses.every((weights) => fits(weights.get(name)))) {
      throw new ChoraleError(
        `The adapter's ${name} does not fit this model. Use the model that it was trained on.`,
      );
    }
  }
  return available.filter(({ name }) => names.has(name));
}

/** PEFT's default start: A uniform within 1 / sqrt(inputs), and B zero. */
export function initialWeights(
  modules: readonly ModuleShape[],
  rank: number,
  ...seed: (number | string)[]
): AdapterWeights {
  return new Map(
    modules.map(({ name, inputs, outputs }) => [
      name,
      {
        a: new Random(...seed, name).floats(rank * inputs, inputs ** -0.5),
        b: new Float32Array(outputs * rank),
      },
    ]),
  );
}
