import {
  type AdapterWeights,
  type ClassifierWeights,
  type LoraSettings,
  loraScale,
} from "../formats/peft.ts";
import type { Gpu } from "../gpu/gpu.ts";
import type { GpuBuffer } from "../gpu/pool.ts";
import type { ModuleShape } from "./adapter-weights.ts";
import { checkFit } from "./adapter-weights.ts";
import { Classifier } from "./classifier.ts";
import type { AdapterPage } from "./parameters.ts";
import { padRows, quadsIn, transpose, unpadRows } from "./tensor.ts";

/** One module's factors for all hypotheses: for each, A [r, inputs], B^T [r, outputs] and DoRA's magnitudes. */
export interface AdapterModule extends ModuleShape {
  page: AdapterPage;
  /** In quads: where it starts in its page, where its parts start in a hypothesis, and the size of one. */
  offset: number;
  bOffset: number;
  magnitudeOffset: number;
  adapterQuads: number;
  /** Only DoRA has them; see dora.ts. */
  norms?: GpuBuffer;
}

interface AdapterOptions {
  trainable?: boolean;
  /** By default, that of the first hypothesis. */
  classifier?: ClassifierWeights;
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
  readonly classifier?: Classifier;
  /** The modules whose norms are up to date. Whoever changes the weights clears it. */
  readonly measured = new Set<AdapterModule>();

  /** A number of `hypotheses` makes that many of zeros, on every available module. */
  constructor(
    private readonly gpu: Gpu,
    available: readonly ModuleShape[],
    settings: LoraSettings,
    hypotheses: readonly AdapterWeights[] | number,
    { trainable = false, classifier }: AdapterOptions = {},
  ) {
    const blank = typeof hypotheses === "number";
    this.count = blank ? hypotheses : hypotheses.length;
    this.rank = settings.r;
    this.scale = loraScale(settings);
    const shapes = blank ? available : checkFit(available, this.rank, hypotheses);
    try {
      this.allocate(shapes, trainable, !!settings.use_dora);
      if (!blank) this.write(hypotheses);
      const head = classifier ?? (blank ? undefined : hypotheses[0].classifier);
      this.classifier =
        head && new Classifier(gpu, head, (bytes) => this.newPage(bytes, trainable));
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** Each hypothesis's weights, or their gradients, in PEFT's layout. */
  async read(part: keyof AdapterPage = "values"): Promise<AdapterWeights[]> {
    const hypotheses = Array.from({ length: this.count }, (): AdapterWeights => new Map());
    const modules = [...this.modules.values()];
    for (const page of new Set(modules.map((module) => module.page))) {
      const buffer = page[part];
      if (!buffer) throw new Error("These adapters are not trainable.");
      const all = new Float32Array(await this.gpu.read(buffer));
      for (const module of modules.filter((each) => each.page === page)) {
        hypotheses.forEach((weights, k) => {
          const own = all
            .subarray(4 * (module.offset + k * module.adapterQuads))
            .subarray(0, 4 * module.adapterQuads);
          weights.set(module.name, {
            a: unpadRows(own.subarray(0, 4 * module.bOffset), module.inputs),
            b: transpose(
              unpadRows(
                own.subarray(4 * module.bOffset, 4 * module.magnitudeOffset),
                module.outputs,
              ),
              module.outputs,
            ),
            ...(module.norms && {
              magnitude: unpadRows(own.subarray(4 * module.magnitudeOffset), module.outputs),
            }),
          });
        });
      }
    }
    if (this.classifier) hypotheses[0].classifier = await this.classifier.read(part);
    return hypotheses;
  }

  dispose(): void {
    for (const { values, gradients } of this.pages.splice(0)) {
      values.release();
      gradients?.release();
    }
    for (const { norms } of this.modules.values()) norms?.release();
    this.modules.clear();
  }

  private newPage(bytes: number, trainable: boolean): AdapterPage {
    const make = (label: string): GpuBuffer => this.gpu.allocate(label, bytes, "lasting");
    const page = { values: make("adapters"), gradients: trainable ? make("gradients") : undefined };
    this.pages.push(page);
    return page;
  }

  private allocate(shapes: readonly ModuleShape[], trainable: boolean, dora: boolean): void {
    let placed: Omit<AdapterModule, "page">[] = [];
    let offset = 0;
    const closePage = (): void => {
      const page = this.newPage(16 * offset, trainable);
      for (const module of placed) {
        const bytes = 16 * this.count * quadsIn(module.outputs);
        const norms = dora ? this.gpu.allocate("row norms", bytes, "lasting") : undefined;
        this.modules.set(module.name, { ...module, page, norms });
      }
      [placed, offset] = [[], 0];
    };
    for (const shape of shapes) {
      const bOffset = this.rank * quadsIn(shape.inputs);
      const magnitudeOffset = bOffset + this.rank * quadsIn(shape.outputs);
      const adapterQuads = magnitudeOffset + (dora ? quadsIn(shape.outputs) : 0);
      if (offset > 0 && offset + this.count * adapterQuads > PAGE_QUADS) closePage();
      placed.push({ ...shape, offset, bOffset, magnitudeOffset, adapterQuads });
      offset += this.count * adapterQuads;
    }
    closePage();
  }

  private write(hypotheses: readonly AdapterWeights[]): void {
    for (const module of this.modules.values()) {
      const { name, inputs, outputs, page, offset, bOffset, magnitudeOffset, adapterQuads } =
        module;
      const all = new Float32Array(4 * this.count * adapterQuads);
      for (const [k, { a, b, magnitude }] of hypotheses
        .flatMap((weights) => weights.get(name) ?? [])
        .entries()) {
        all.set(padRows(a, inputs), 4 * k * adapterQuads);
        all.set(padRows(transpose(b, this.rank), outputs), 4 * (k * adapterQuads + bOffset));
        if (magnitude) all.set(magnitude, 4 * (k * adapterQuads + magnitudeOffset));
      }
      this.gpu.write(page.values, all, 16 * offset);
    }
  }
}
