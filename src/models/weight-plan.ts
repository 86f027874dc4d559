import type { GpuBuffer } from "../gpu/pool.ts";
import type { ModuleShape } from "../ops/adapters.ts";
import type { Linear } from "../ops/linear.ts";
import { type Matrix, releaseMatrix, type VocabularyTable } from "../ops/matrix.ts";

/** Gives a weight, once the plan has been loaded. */
export type Loaded<T> = () => T;

/** Some rows of one checkpoint tensor, which become one matrix on the device. */
export interface PlannedMatrix {
  tensor: string;
  shape: number[];
  firstRow: number;
  rows: number;
  /** Only `linear` is ever quantized; `vector` becomes f32. */
  role: "linear" | "table" | "vector";
  matrix?: Matrix;
}

const TOKENS_PER_CHUNK = 2048;

/**
 * An architecture declares its weights here before any is fetched. The loader then fills them in
 * file order, whatever order they were declared in.
 */
export class WeightPlan {
  readonly matrices: PlannedMatrix[] = [];
  /** The modules that can take an adapter. */
  readonly modules: ModuleShape[] = [];

  linear(name: string, inputs: number, outputs: number): Loaded<Linear> {
    this.modules.push({ name, inputs, outputs });
    const weight = this.declare("linear", `${name}.weight`, [outputs, inputs], 0, outputs);
    return () => ({ name, weight: weight() });
  }

  vector(tensor: string, length: number): Loaded<GpuBuffer> {
    const vector = this.declare("vector", tensor, [length], 0, 1);
    return () => vector().buffers.weights;
  }

  table(tensor: string, tokens: number, width: number): Loaded<VocabularyTable> {
    const chunks: { firstToken: number; matrix: Loaded<Matrix> }[] = [];
    for (let firstToken = 0; firstToken < tokens; firstToken += TOKENS_PER_CHUNK) {
      const rows = Math.min(TOKENS_PER_CHUNK, tokens - firstToken);
      chunks.push({
        firstToken,
        matrix: this.declare("table", tensor, [tokens, width], firstToken, rows),
      });
    }
    return () => chunks.map(({ firstToken, matrix }) => ({ firstToken, matrix: matrix() }));
  }

  release(): void {
    for (const planned of this.matrices) {
      if (planned.matrix) releaseMatrix(planned.matrix);
      planned.matrix = undefined;
    }
  }

  private declare(
    role: PlannedMatrix["role"],
    tensor: string,
    shape: number[],
    firstRow: number,
    rows: number,
  ): Loaded<Matrix> {
    const planned: PlannedMatrix = { tensor, shape, firstRow, rows, role };
    this.matrices.push(planned);
    return () => {
      if (!planned.matrix) throw new Error(`${tensor} is not loaded.`);
      return planned.matrix;
    };
  }
}
