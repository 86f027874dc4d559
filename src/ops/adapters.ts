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

/** A buffer that holds the factors of many modules, so that the optimizer needs few dispatches. */
export interface AdapterPage {
  values: GpuBuffer;
  /** Laid out like `values`. Absent when the adapters are only run. */
  gradients?: GpuBuffer;
}

/** One module's factors for all hypotheses: for each, A [r, inputs] and then B^T [r, outputs]. */
export interface AdapterModule extends ModuleShape {
  page: AdapterPage;
  /** In quads: where it starts in its page, where B^T starts in a hypothesis, and the size of one. */
  offset: number;
  bOffset: number;
  adapterQuads: number;
}

/** 32 MiB. A page's two moments, and the copy that reads it back, stay well within the limits. */
const PAGE_QUADS = 2 ** 21;

/** K LoRA adapters on the device. Whoever makes them calls `dispose`. */
export class Adapters {
  readonly modules = new Map<string, AdapterModule>();
  readonly pages: AdapterPage[] = [];
  readonly count: number;
  readonly rank: number;
  readonly scale: number;

  /** A number of `hypotheses` makes that many of zeros, on every available module. */
  constructor(
    private readonly gpu: Gpu,
    available: readonly ModuleShape[],
    settings: LoraSettings,
    hypotheses: readonly AdapterWeights[] | number,
    { trainable = false } = {},
  ) {
    const blank = typeof hypotheses === "number";
    this.count = blank ? hypotheses : hypotheses.length;
    this.rank = settings.r;
    this.scale = loraScale(settings);
    const shapes = blank ? available : checkFit(available, this.rank, hypotheses);
    try {
      this.allocate(shapes, trainable);
      if (!blank) this.write(hypotheses);
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** Each hypothesis's weights, or their gradients, in PEFT's layout. */
  async read(part: keyof AdapterPage = "values"): Promise<AdapterWeights[]> {
    const hypotheses = Array.from({ length: this.count }, (): AdapterWeights => new Map());
    for (const page of this.pages) {
      const buffer = page[part];
      if (!buffer) throw new Error("These adapters are not trainable.");
      const all = new Float32Array(await this.gpu.read(buffer));
      for (const module of [...this.modules.values()].filter((each) => each.page === page)) {
        hypotheses.forEach((weights, k) => {
          const own = all
            .subarray(4 * (module.offset + k * module.adapterQuads))
            .subarray(0, 4 * module.adapterQuads);
          weights.set(module.name, {
            a: unpadRows(own.subarray(0, 4 * module.bOffset), module.inputs),
            b: transpose(
              unpadRows(own.subarray(4 * module.bOffset), module.outputs),
              module.outputs,
            ),
          });
        });
      }
    }
    return hypotheses;
  }

  dispose(): void {
    for (const { values, gradients } of this.pages.splice(0)) {
      values.release();
      gradients?.release();
    }
    this.modules.clear();
  }

  private allocate(shapes: readonly ModuleShape[], trainable: boolean): void {
    let placed: Omit<AdapterModule, "page">[] = [];
    let offset = 0;
    const closePage = (): void => {
      const make = (label: string): GpuBuffer => this.gpu.allocate(label, 16 * offset, "lasting");
      const page = {
        values: make("adapters"),
        gradients: trainable ? make("gradients") : undefined,
      };
      this.pages.push(page);
      for (const module of placed) this.modules.set(module.name, { ...module, page });
      [placed, offset] = [[], 0];
    };
    for (const shape of shapes) {
      const bOffset = this.rank * quadsIn(shape.inputs);
      const adapterQuads = bOffset + this.rank * quadsIn(shape.outputs);
      if (offset > 0 && offset + this.count * adapterQuads > PAGE_QUADS) closePage();
      placed.push({ ...shape, offset, bOffset, adapterQuads });
      offset += this.count * adapterQuads;
    }
    closePage();
  }

  private write(hypotheses: readonly AdapterWeights[]): void {
    for (const {
      name,
      inputs,
      outputs,
      page,
      offset,
      bOffset,
      adapterQuads,
    } of this.modules.values()) {
      const all = new Float32Array(4 * this.count * adapterQuads);
      for (const [k, { a, b }] of hypotheses
        .flatMap((weights) => weights.get(name) ?? [])
        .entries()) {
        all.set(padRows(a, inputs), 4 * k * adapterQuads);
        all.set(padRows(transpose(b, this.rank), outputs), 4 * (k * adapterQuads + bOffset));
      }
      this.gpu.write(page.values, all, 16 * offset);
    }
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
