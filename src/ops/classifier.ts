import { ChoraleError } from "../errors.ts";
import type { ClassifierWeights } from "../formats/peft.ts";
import type { Gpu } from "../gpu/gpu.ts";
import type { Head } from "./matrix.ts";
import type { AdapterPage } from "./parameters.ts";

/** A trained head on the device. Its pages belong to the adapters that it comes with. */
export class Classifier {
  readonly labels: readonly string[];
  readonly head: Head;
  /** The weight, and then the bias if there is one. */
  readonly tensors: { page: AdapterPage; count: number }[];
  private readonly module: string;

  constructor(
    private readonly gpu: Gpu,
    { module, labels, weight, bias }: ClassifierWeights,
    newPage: (bytes: number) => AdapterPage,
  ) {
    this.module = module;
    this.labels = labels;
    this.tensors = (bias ? [weight, bias] : [weight]).map((values) => {
      const page = newPage(values.byteLength);
      gpu.write(page.values, values);
      return { page, count: values.length };
    });
    const [weights, biases] = this.tensors.map(({ page }) => page);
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

  async read(part: keyof AdapterPage): Promise<ClassifierWeights> {
    const found: Float32Array[] = [];
    for (const { page, count } of this.tensors) {
      found.push(new Float32Array(await this.gpu.read(page[part] ?? page.values), 0, count));
    }
    return { module: this.module, labels: this.labels, weight: found[0], bias: found[1] };
  }
}

export function classifierOf(adapters?: { classifier?: Classifier }): Classifier {
  if (adapters?.classifier) return adapters.classifier;
  throw new ChoraleError("This needs a classifier. Give the adapters of a classification run.");
}
