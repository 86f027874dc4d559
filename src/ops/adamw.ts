import type { Gpu } from "../gpu/gpu.ts";
import type { GpuBuffer } from "../gpu/pool.ts";

export interface Parameter {
  name: string;
  values: GpuBuffer;
  gradients?: GpuBuffer;
}

const BETA1 = 0.9;
const BETA2 = 0.999;
const PARTIAL_SUMS = 4096;

/** PyTorch's AdamW after clipping by the norm of all gradients together. Call `dispose`. */
export class AdamW {
  private updates = 0;
  private readonly states: (Parameter & { first_moments: GpuBuffer; second_moments: GpuBuffer })[];
  private readonly partialSums: GpuBuffer;
  private readonly squaredNorm: GpuBuffer;

  constructor(
    private readonly gpu: Gpu,
    parameters: Iterable<Parameter>,
    private readonly settings: { weight_decay: number; max_grad_norm: number },
  ) {
    this.states = [...parameters].map(({ name, values, gradients }) => ({
      name,
      values,
      gradients,
      first_moments: gpu.allocate(`${name} first moments`, values.bytes, "lasting"),
      second_moments: gpu.allocate(`${name} second moments`, values.bytes, "lasting"),
    }));
    this.partialSums = gpu.allocate("partial sums", 4 * PARTIAL_SUMS, "lasting");
    this.squaredNorm = gpu.allocate("squared norm", 4, "lasting");
  }

  /**
   * Applies and clears the gradients, and returns their norm before clipping. When that is not
   * finite, weights and moments stay as they were.
   */
  async step(learningRate: number): Promise<number> {
    const shared = { partial_sums: this.partialSums, squared_norm: this.squaredNorm };
    for (const { values, gradients } of this.states) {
      const quads = values.bytes / 16;
      this.gpu.run({
        shader: "gradient_norm",
        defines: { TOTAL: false },
        buffers: { ...shared, gradients },
        params: { quads, partial_count: PARTIAL_SUMS },
        threads: Math.min(quads, PARTIAL_SUMS),
      });
    }
    this.gpu.run({
      shader: "gradient_norm",
      defines: { TOTAL: true },
      buffers: shared,
      params: { quads: 0, partial_count: PARTIAL_SUMS },
      threads: 1,
    });
    this.update(learningRate, false);
    const norm = Math.sqrt(new Float32Array(await this.gpu.read(this.squaredNorm, 4))[0]);
    if (Number.isFinite(norm)) this.updates++;
    return norm;
  }

  discardGradients(): void {
    this.update(0, true);
  }

  dispose(): void {
    for (const state of this.states) {
      state.first_moments.release();
      state.second_moments.release();
    }
    this.partialSums.release();
    this.squaredNorm.release();
  }

  private update(learningRate: number, discard: boolean): void {
    const time = this.updates + 1;
    for (const { name: _, ...buffers } of this.states) {
      const quads = buffers.values.bytes / 16;
      this.gpu.run({
        shader: "adamw",
        defines: { BETA1, BETA2 },
        buffers: { ...buffers, squared_norm: this.squaredNorm },
        params: {
          quads,
          discard_step: discard ? 1 : 0,
          max_norm: this.settings.max_grad_norm,
          decay: 1 - learningRate * this.settings.weight_decay,
          step_size: learningRate / (1 - BETA1 ** time),
          second_correction: Math.sqrt(1 - BETA2 ** time),
        },
        threads: quads,
      });
    }
  }
}
