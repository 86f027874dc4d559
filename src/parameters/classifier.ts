import type { Device } from "../device/device.ts";
import { ChoraleError } from "../errors.ts";
import { type ClassifierWeights, classifierTensors } from "../formats/peft.ts";
import type { Head } from "../kernels/matrix.ts";
import type { NamedTensors, Parameters } from "./registry.ts";

/** A trained head on the device. Its parameters belong to the adapters that it comes with. */
export class Classifier {
  readonly labels: readonly string[];
  readonly isMultiLabel: boolean;
  readonly head: Head;
  readonly dense?: Head;
  private readonly modules: { output: string; dense?: string };

  constructor(device: Device, given: ClassifierWeights, parameters: Parameters) {
    const { module, labels, weight, dense } = given;
    this.modules = { output: module, dense: dense?.module };
    this.labels = labels;
    this.isMultiLabel = !!given.isMultiLabel;
    // The matmul takes whole buffers, so each tensor has a page to itself.
    const pages = new Map(
      classifierTensors(given).map(({ name, values }) => {
        const [[{ page }]] = parameters.add([
          [{ name, rows: 1, columns: values.length, shared: true }],
        ]);
        device.write(page.values, values);
        return [name, page];
      }),
    );
    const columns = weight.length / labels.length;
    function layerOf(name: string, rows: number): Head {
      const [weights, biases] = [pages.get(`${name}.weight`), pages.get(`${name}.bias`)];
      if (!weights) throw new Error(`${name} has no weight.`);
      return {
        table: [
          {
            firstToken: 0,
            gradient: weights.gradients,
            matrix: { rows, columns, format: "f32", buffers: { weights: weights.values } },
          },
        ],
        bias: biases?.values,
        biasGradient: biases?.gradients,
      };
    }
    this.head = layerOf(module, labels.length);
    this.dense = dense && layerOf(dense.module, columns);
  }

  weightsIn(tensors: NamedTensors): ClassifierWeights {
    const { output, dense } = this.modules;
    const layerOf = (module: string) => ({
      module,
      weight: tensors.get(`${module}.weight`) as Float32Array,
      bias: tensors.get(`${module}.bias`) as Float32Array,
    });
    return {
      ...layerOf(output),
      labels: this.labels,
      ...(this.isMultiLabel && { isMultiLabel: true }),
      ...(dense && { dense: layerOf(dense) }),
    };
  }
}

export function classifierOf(adapters?: { classifier?: Classifier }): Classifier {
  if (adapters?.classifier) return adapters.classifier;
  throw new ChoraleError("This needs a classifier. Give the adapters of a classification run.");
}
