import type { GpuBuffer } from "../../gpu/pool.ts";
import { sum } from "../../numbers.ts";
import type { ModuleShape } from "../../ops/adapter-weights.ts";
import { type Matrix, releaseMatrix, type VocabularyTable } from "../../ops/matrix.ts";

/** Gives a weight, once the plan has been loaded. */
export type Loaded<T> = () => T;

/** Some rows of one checkpoint tensor, which become one matrix on the device. */
export interface PlannedMatrix {
  tensor: string;
  /** Of the whole tensor, as the matrix uses it. */
  shape: number[];
  firstRow: number;
  rows: number;
  /** Only `linear` is ever quantized; `vector` becomes f32. */
  role: "linear" | "table" | "vector";
  /** transformers saves it as [inputs, outputs]. */
  transposed?: boolean;
  matrix?: Matrix;
}

const TOKENS_PER_CHUNK = 2048;

export function columnsOf({ shape }: PlannedMatrix): number {
  return shape[shape.length - 1];
}

export function valueCount(planned: PlannedMatrix): number {
  return planned.rows * columnsOf(planned);
}

/**
 * An architecture declares its weights here before any is fetched. The loader then fills them in
 * file order, whatever order they were declared in.
 */
export class WeightPlan {
  readonly matrices: PlannedMatrix[] = [];
  /** The modules that can take an adapter. */
  readonly modules: ModuleShape[] = [];

  get parameterCount(): number {
    return sum(this.matrices.map(valueCount));
  }

  linear(module: ModuleShape): Loaded<Matrix> {
    const { name, inputs, outputs, transposed } = module;
    this.modules.push(module);
    const whole = { shape: [outputs, inputs], firstRow: 0, rows: outputs };
    return this.declare({ role: "linear", tensor: `${name}.weight`, transposed, ...whole });
  }

  weightOf(module: string): Matrix {
    const matrix = this.matrices.find(({ tensor }) => tensor === `${module}.weight`)?.matrix;
    if (!matrix) throw new Error(`${module} is not loaded.`);
    return matrix;
  }

  vector(tensor: string, length: number): Loaded<GpuBuffer> {
    const vector = this.declare({ role: "vector", tensor, shape: [length], firstRow: 0, rows: 1 });
    return () => vector().buffers.weights;
  }

  table(tensor: string, tokens: number, width: number): Loaded<VocabularyTable> {
    const chunks: { firstToken: number; matrix: Loaded<Matrix> }[] = [];
    for (let firstRow = 0; firstRow < tokens; firstRow += TOKENS_PER_CHUNK) {
      const rows = Math.min(TOKENS_PER_CHUNK, tokens - firstRow);
      const matrix = this.declare({
        role: "table",
        tensor,
        shape: [tokens, width],
        firstRow,
        rows,
      });
      chunks.push({ firstToken: firstRow, matrix });
    }
    return () => chunks.map(({ firstToken, matrix }) => ({ firstToken, matrix: matrix() }));
  }

  release(): void {
    for (const planned of this.matrices) {
      if (planned.matrix) releaseMatrix(planned.matrix);
      planned.matrix = undefined;
    }
  }

  private declare(planned: PlannedMatrix): Loaded<Matrix> {
    this.matrices.push(planned);
    return () => {
      if (!planned.matrix) throw new Error(`${planned.tensor} is not loaded.`);
      return planned.matrix;
    };
  }
}
