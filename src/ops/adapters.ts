import { ChoraleError } from "../errors.ts";
import {
  type AdapterWeights,
  type LoraFactors,
  type LoraSettings,
  loraScale,
} from "../formats/peft.ts";
import type { Gpu } from "../gpu/gpu.ts";
import type { GpuBuffer } from "../gpu/pool.ts";
import { Random } from "../random.ts";
import { padRows, quadsIn, transpose, unpadRows } from "./tensor.ts";

export interface ModuleShape {
  name: string;
  inputs: number;
  outputs: number;
  /** transformers holds its weight as [inputs, outputs]: PEFT's `fan_in_fan_out`. */
  transposed?: boolean;
}

/** One module's factors for all hypotheses: for each, A [r, inputs] and then B^T [r, outputs]. */
export interface AdapterModule extends ModuleShape {
  values: GpuBuffer;
  /** Laid out like `values`. Absent when the adapters are only run. */
  gradients?: GpuBuffer;
  /** In quads: where B^T starts within a hypothesis, and the size of a hypothesis. */
  bOffset: number;
  adapterQuads: number;
}

/** K LoRA adapters on the device. Whoever makes them calls `dispose`. */
export class Adapters {
  readonly modules = new Map<string, AdapterModule>();
  readonly count: number;
  readonly rank: number;
  readonly scale: number;

  constructor(
    private readonly gpu: Gpu,
    available: readonly ModuleShape[],
    settings: LoraSettings,
    hypotheses: readonly AdapterWeights[],
    { trainable = false } = {},
  ) {
    this.count = hypotheses.length;
    this.rank = settings.r;
    this.scale = loraScale(settings);
    const shapes = checkFit(available, this.rank, hypotheses);
    try {
      for (const shape of shapes) {
        const factors = hypotheses.flatMap((weights) => weights.get(shape.name) ?? []);
        this.upload(shape, factors, trainable);
      }
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** Each hypothesis's weights, or their gradients, in PEFT's layout. */
  async read(part: "values" | "gradients" = "values"): Promise<AdapterWeights[]> {
    const hypotheses = Array.from({ length: this.count }, (): AdapterWeights => new Map());
    for (const module of this.modules.values()) {
      const buffer = module[part];
      if (!buffer) throw new Error("These adapters are not trainable.");
      const all = new Float32Array(await this.gpu.read(buffer));
      hypotheses.forEach((weights, k) => {
        const own = all.subarray(4 * k * module.adapterQuads, 4 * (k + 1) * module.adapterQuads);
        weights.set(module.name, {
          a: unpadRows(own.subarray(0, 4 * module.bOffset), module.inputs),
          b: transpose(unpadRows(own.subarray(4 * module.bOffset), module.outputs), module.outputs),
        });
      });
    }
    return hypotheses;
  }

  dispose(): void {
    for (const { values, gradients } of this.modules.values()) {
      values.release();
      gradients?.release();
    }
    this.modules.clear();
  }

  private upload(shape: ModuleShape, factors: LoraFactors[], trainable: boolean): void {
    const { name, inputs, outputs } = shape;
    const bOffset = this.rank * quadsIn(inputs);
    const adapterQuads = bOffset + this.rank * quadsIn(outputs);
    const all = new Float32Array(4 * this.count * adapterQuads);
    factors.forEach(({ a, b }, k) => {
      all.set(padRows(a, inputs), 4 * k * adapterQuads);
      all.set(padRows(transpose(b, this.rank), outputs), 4 * (k * adapterQuads + bOffset));
    });
    const values = this.gpu.upload(`${name} adapters`, all, "lasting");
    const gradients = trainable
      ? this.gpu.allocate(`${name} gradients`, values.bytes, "lasting")
      : undefined;
    this.modules.set(name, { name, inputs, outputs, values, gradients, bOffset, adapterQuads });
  }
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
      factors?.a.length === rank * shape.inputs && factors.b.length === rank * shape.outputs;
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
