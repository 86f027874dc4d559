import type { Device } from "../../device/device.ts";
import type { DeviceBuffer } from "../../device/pool.ts";
import { joinMatrices } from "../../kernels/joined-matrices.ts";
import { type Matrix, releaseMatrix, type VocabularyTable } from "../../kernels/matrix.ts";
import { product, range, sum } from "../../numbers.ts";
import type { ModuleShape } from "../../parameters/adapter-weights.ts";
import type { HostRows } from "./host-table.ts";

/** Gives a weight, once the plan has been loaded. */
export type Loaded<T> = () => T;

/** Some rows of one checkpoint tensor, which become one matrix on the device. */
export interface PlannedMatrix {
  tensor: string;
  /** Of the whole tensor, as the matrix uses it. */
  shape: number[];
  firstRow: number;
  rows: number;
  /** Only `linear` can be quantized; `vector` becomes f32. */
  role: "linear" | "table" | "vector";
  /** Unset for the language model. The others take no adapters, and we never quantize them. */
  part?: "encoder" | "projector";
  /** transformers saves it as [inputs, outputs]. */
  transposed?: boolean;
  /** Its rows stay off the device, in `hostRows`. */
  onHost?: boolean;
  matrix?: Matrix;
  hostRows?: HostRows;
}

const TOKENS_PER_CHUNK = 2048;

export function columnsOf({ shape }: PlannedMatrix): number {
  return shape.length > 1 ? product(shape.slice(1)) : shape[0];
}

export function isQuantizable({ role, part }: PlannedMatrix): boolean {
  return role === "linear" && !part;
}

export function valueCount(planned: PlannedMatrix): number {
  return planned.rows * columnsOf(planned);
}

function chunksOf(tensor: string, tokens: number, width: number): PlannedMatrix[] {
  return range(Math.ceil(tokens / TOKENS_PER_CHUNK)).map((chunk) => {
    const firstRow = chunk * TOKENS_PER_CHUNK;
    const rows = Math.min(TOKENS_PER_CHUNK, tokens - firstRow);
    return { role: "table", tensor, shape: [tokens, width], firstRow, rows };
  });
}

/**
 * An architecture declares its weights here before any is fetched. The loader then fills them in
 * file order, whatever order they were declared in.
 */
export class WeightPlan {
  readonly matrices: PlannedMatrix[] = [];
  /** The modules that can take an adapter. */
  readonly modules: ModuleShape[] = [];
  private readonly siblings = new Map<PlannedMatrix, PlannedMatrix[]>();
  private readonly onHost = new Map<string, PlannedMatrix[]>();
  private part: PlannedMatrix["part"];

  /** The tensors that `has` was asked about. */
  readonly optional: string[] = [];

  constructor(
    /** The path of the text model, which lies deeper in a multimodal one. */
    readonly root = "model",
    private readonly absent: readonly string[] = [],
  ) {}

  /** For a tensor that some checkpoints lack. Until the checkpoint was looked at, it has them all. */
  has(tensor: string): boolean {
    this.optional.push(tensor);
    return !this.absent.includes(tensor);
  }

  get parameterCount(): number {
    return sum(this.matrices.map(valueCount));
  }

  /** What `declare` asks for belongs to this part of the model. */
  within<T>(part: PlannedMatrix["part"], declare: () => T): T {
    this.part = part;
    const declared = declare();
    this.part = undefined;
    return declared;
  }

  linear(module: ModuleShape): Loaded<Matrix> {
    const { name, inputs, outputs, transposed } = module;
    if (!this.part) this.modules.push(module);
    const whole = { shape: [outputs, inputs], firstRow: 0, rows: outputs };
    return this.declare({ role: "linear", tensor: `${name}.weight`, transposed, ...whole });
  }

  /** A convolution's weight, with a row for each output. */
  filters(tensor: string, shape: number[]): Loaded<Matrix> {
    return this.declare({ role: "linear", tensor, shape, firstRow: 0, rows: shape[0] });
  }

  weightOf(module: string): Matrix {
    const matrix = this.plannedFor(module)?.matrix;
    if (!matrix) throw new Error(`${module} is not loaded.`);
    return matrix;
  }

  vector(tensor: string, length: number): Loaded<DeviceBuffer> {
    const vector = this.declare({ role: "vector", tensor, shape: [length], firstRow: 0, rows: 1 });
    return () => vector().buffers.weights;
  }

  /** A depthwise convolution's, as [channels, taps]. */
  taps(tensor: string, channels: number, taps: number): Loaded<DeviceBuffer> {
    const whole = { shape: [channels, 1, taps], firstRow: 0, rows: channels };
    const matrix = this.declare({ role: "vector", tensor, ...whole });
    return () => matrix().buffers.weights;
  }

  table(tensor: string, tokens: number, width: number): Loaded<VocabularyTable> {
    const chunks = chunksOf(tensor, tokens, width).map((planned) => ({
      firstToken: planned.firstRow,
      matrix: this.declare(planned),
    }));
    return () => chunks.map(({ firstToken, matrix }) => ({ firstToken, matrix: matrix() }));
  }

  /** An embedding that is not also the head. Only its format is needed in a pass. */
  hostTable(tensor: string, tokens: number, width: number): Loaded<HostRows & { name: string }> {
    const chunks = chunksOf(tensor, tokens, width).map(
      (planned): PlannedMatrix => ({ ...planned, onHost: true }),
    );
    this.matrices.push(...chunks);
    this.onHost.set(tensor, chunks);
    return () => {
      if (!chunks[0].hostRows) throw new Error(`${tensor} is not loaded.`);
      return { ...chunks[0].hostRows, name: tensor };
    };
  }

  hostTables(): Map<string, HostRows[]> {
    return new Map(
      [...this.onHost].map(([name, chunks]) => [
        name,
        chunks.flatMap(({ hostRows }) => hostRows ?? []),
      ]),
    );
  }

  /** These modules multiply the same input, so their matrices are joined as they are loaded. */
  join(modules: readonly string[]): void {
    const group = modules.flatMap((module) => this.plannedFor(module) ?? []);
    for (const planned of group) this.siblings.set(planned, group);
  }

  /** Takes over what was loaded for one of its matrices. */
  fill(device: Device, planned: PlannedMatrix, loaded: Matrix | HostRows): void {
    if ("blob" in loaded) planned.hostRows = loaded;
    else planned.matrix = loaded;
    const group = this.siblings.get(planned);
    const matrices = group?.flatMap(({ matrix }) => matrix ?? []) ?? [];
    if (matrices.length !== group?.length) return;
    for (const [at, matrix] of joinMatrices(device, group[0].tensor, matrices).entries()) {
      group[at].matrix = matrix;
    }
  }

  release(): void {
    for (const planned of this.matrices) {
      if (planned.matrix) releaseMatrix(planned.matrix);
      planned.matrix = undefined;
      planned.hostRows = undefined;
    }
  }

  private plannedFor(module: string): PlannedMatrix | undefined {
    return this.matrices.findLast(({ tensor }) => tensor === `${module}.weight`);
  }

  private declare(planned: PlannedMatrix): Loaded<Matrix> {
    if (this.part) planned.part = this.part;
    this.matrices.push(planned);
    return () => {
      if (!planned.matrix) throw new Error(`${planned.tensor} is not loaded.`);
      return planned.matrix;
    };
  }
}
