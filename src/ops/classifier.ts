import { ChoraleError } from "../errors.ts";
import { type ClassifierWeights, classifierTensors } from "../formats/peft.ts";
import type { Gpu } from "../gpu/gpu.ts";
import type { Head } from "./matrix.ts";
import type { NamedTensors, Parameters } from "./parameters.ts";

/** A trained head on the device. Its parameters belong to the adapters that it comes with. */
export class Classifier {
  readonly labels: readonly string[];
  readonly head: Head;
  private readonly module: string;

  constructor(gpu: Gpu, given: ClassifierWeights, parameters: Parameters) {
    const { module, labels, weight } = given;
    this.module = module;
    this.labels = labels;
    // The matmul takes whole buffers, so each tensor has a page to itself.
    const [weights, biases] = classifierTensors(given).map(({ name, values }) => {
      const [[{ page }]] = parameters.add([
        [{ name, rows: 1, columns: values.length, shared: true }],
      ]);
      gpu.write(page.values, values);
      return page;
    });
    const shape = { rows: labels.length, columns: weight.length / labels.length };
    this.head = {
      table: [
        {
          firstToken: 0,
          matrix: { ...shape, format: "f32", buffers: { weights: weights.values } },
        },
      ],
      bias: biases?.values,
      gradients: weights.gradients && { weight: weights.gradients, bias: biases?.gradients },
    };
  }

  weightsIn(tensors: NamedTensors): ClassifierWeights {
    const { module, labels } = this;
    const weight = tensors.get(`${module}.weight`) as Float32Array;
    return { module, labels, weight, bias: tensors.get(`${module}.bias`) };
  }
}

export function classifierOf(adapters?: { classifier?: Classifier }): Classifier {
  if (adapters?.classifier) return adapters.classifier;
  throw new ChoraleError("This needs a classifier. Give the adapters of a classification run.");
}
