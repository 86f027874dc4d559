import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import type { BaseChanges } from "../formats/base-changes.ts";
import {
  type AdapterWeights,
  adapterTensors,
  type ClassifierWeights,
  type LoraSettings,
  loraNames,
  loraScale,
} from "../formats/peft.ts";
import { quadsIn } from "../kernels/tensor.ts";
import { checkFit, type ModuleShape } from "./adapter-weights.ts";
import { type BaseLayout, ChangedBase } from "./changed-base.ts";
import { Classifier } from "./classifier.ts";
import {
  type NamedTensors,
  type Parameter,
  type ParameterPage,
  type ParameterShape,
  Parameters,
} from "./registry.ts";
import { firstOwnLayer, layerOf, type Sharing } from "./sharing.ts";

/** A factor is [rank, width]: A as it is, and B transposed. Either part may have no rows. */
export interface FactorParts {
  shared: Parameter;
  own: Parameter;
}

/** One module's parameters, for all hypotheses. They lie in one page. */
export interface AdapterModule extends ModuleShape {
  page: ParameterPage;
  a: FactorParts;
  b: FactorParts;
  /** See dora.ts. Hypotheses that are alike in this module have one set of norms. */
  dora?: { magnitude: Parameter; norms: DeviceBuffer; normSets: number };
}

export interface AdapterOptions {
  trainable?: boolean;
  /** By default, that of the first hypothesis. */
  classifier?: ClassifierWeights;
  /** Likewise. */
  changes?: BaseChanges;
  /** Needed for `changes`. */
  base?: BaseLayout;
  /** Without it, the hypotheses are separate adapters. */
  sharing?: Sharing;
}

/** For each module: the shared and own ranks of A, the same of B, and DoRA's magnitudes. */
export function adapterShapes(
  modules: readonly ModuleShape[],
  { r, use_dora }: LoraSettings,
  sharing?: Sharing,
): ParameterShape[][] {
  const split = sharing ? firstOwnLayer(modules, sharing) : 0;
  return modules.map(({ name, inputs, outputs }) => {
    const own = layerOf(name) < split ? 0 : (sharing?.rank ?? r);
    const names = loraNames(name);
    const parts = (factor: Pick<ParameterShape, "name" | "columns" | "transposed">) => [
      { ...factor, rows: r - own, shared: true },
      { ...factor, rows: own, shared: false },
    ];
    return [
      ...parts({ name: names.a, columns: inputs }),
      ...parts({ name: names.b, columns: outputs, transposed: true }),
      ...(use_dora
        ? [{ name: names.magnitude, rows: 1, columns: outputs, shared: !!sharing }]
        : []),
    ];
  });
}

/** K LoRA adapters on the device. Whoever makes them calls `dispose`. */
export class Adapters {
  readonly modules = new Map<string, AdapterModule>();
  readonly parameters: Parameters;
  readonly count: number;
  readonly rank: number;
  readonly scale: number;
  readonly sharing?: Sharing;
  /** The layers below this one give every hypothesis the same result. */
  readonly firstOwnLayer: number;
  readonly classifier?: Classifier;
  readonly changed?: ChangedBase;
  /** The modules whose norms are up to date. Whoever changes the weights clears it. */
  readonly measured = new Set<AdapterModule>();

  /** A number of `hypotheses` makes that many of zeros, on every available module. */
  constructor(
    private readonly device: Device,
    available: readonly ModuleShape[],
    settings: LoraSettings,
    hypotheses: readonly AdapterWeights[] | number,
    { trainable = false, classifier, changes, base, sharing }: AdapterOptions = {},
  ) {
    const blank = typeof hypotheses === "number";
    this.count = blank ? hypotheses : hypotheses.length;
    this.rank = settings.r;
    this.scale = loraScale(settings);
    this.sharing = sharing;
    this.parameters = new Parameters(device, this.count, trainable);
    const modules = blank ? available : checkFit(available, this.rank, hypotheses);
    this.firstOwnLayer = sharing ? firstOwnLayer(modules, sharing) : 0;
    try {
      const placed = this.parameters.add(adapterShapes(modules, settings, sharing));
      for (const [at, module] of modules.entries()) this.addModule(module, placed[at]);
      if (!blank) this.parameters.write(hypotheses.map((weights) => this.named(weights)));
      const head = classifier ?? (blank ? undefined : hypotheses[0].classifier);
      this.classifier = head && new Classifier(device, head, this.parameters);
      const given = changes ?? (blank ? undefined : hypotheses[0].changes);
      if (given) {
        if (!base) throw new Error("Changes to a base need its layout.");
        this.changed = new ChangedBase(device, given, this.parameters);
        this.changed.allocate(base);
      }
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** Each hypothesis's weights, or their gradients, as a whole PEFT adapter. */
  async read(part: keyof ParameterPage = "values"): Promise<AdapterWeights[]> {
    return (await this.parameters.read(part)).map((tensors) => {
      const weights: AdapterWeights = new Map();
      for (const module of this.modules.keys()) {
        const [a, b, magnitude] = Object.values(loraNames(module)).map((name) => tensors.get(name));
        if (a && b) weights.set(module, { a, b, ...(magnitude && { magnitude }) });
      }
      if (this.classifier) weights.classifier = this.classifier.weightsIn(tensors);
      if (this.changed) weights.changes = this.changed.changesIn(tensors);
      return weights;
    });
  }

  dispose(): void {
    this.parameters.dispose();
    this.changed?.dispose();
    for (const { dora } of this.modules.values()) dora?.norms.release();
    this.modules.clear();
  }

  private named(weights: AdapterWeights): NamedTensors {
    return new Map(adapterTensors(weights, this.rank).map(({ name, values }) => [name, values]));
  }

  private addModule(
    shape: ModuleShape,
    [sharedA, ownA, sharedB, ownB, magnitude]: Parameter[],
  ): void {
    const normSets = ownA.rows > 0 ? this.count : 1;
    const normBytes = 16 * normSets * quadsIn(shape.outputs);
    this.modules.set(shape.name, {
      ...shape,
      page: ownA.page,
      a: { shared: sharedA, own: ownA },
      b: { shared: sharedB, own: ownB },
      dora: magnitude && {
        magnitude,
        normSets,
        norms: this.device.allocate("row norms", normBytes, "lasting"),
      },
    });
  }
}
