import { DYNAMIC_MAP, UNSIGNED_DYNAMIC_MAP } from "../formats/bitsandbytes.ts";
import type { Gpu } from "../gpu/gpu.ts";
import type { GpuBuffer } from "../gpu/pool.ts";
import type { AdapterModule, Adapters } from "./adapters.ts";
import { runOverRows } from "./row-reduce.ts";
import { quadsIn } from "./tensor.ts";

export interface AdamWSettings {
  optim: string;
  weight_decay: number;
  max_grad_norm: number;
}

/** The same stretch of every hypothesis in one module, and its moments. */
interface Part {
  module: AdapterModule;
  moments: GpuBuffer;
  layout: Record<string, number>;
  /** Set when the moments are 8-bit. */
  blocks?: number;
}

const BETA1 = 0.9;
const BETA2 = 0.999;
const PARTIAL_SUMS = 4096;
// As in bitsandbytes, which keeps f32 moments for smaller tensors.
const SMALLEST_8BIT_TENSOR = 4096;
const BLOCK_VALUES = 256;
const BLOCK_BYTES = 2 * (4 + BLOCK_VALUES);

export function isEightBit({ optim }: Pick<AdamWSettings, "optim">): boolean {
  return optim.endsWith("8bit");
}

/** AdamW after clipping by the norm of all gradients together. Call `dispose`. */
export class AdamW {
  private updates = 0;
  private readonly parts: Part[];
  private readonly partialSums: GpuBuffer;
  private readonly squaredNorm: GpuBuffer;
  private readonly maps: GpuBuffer;

  constructor(
    private readonly gpu: Gpu,
    private readonly adapters: Adapters,
    private readonly settings: AdamWSettings,
  ) {
    this.parts = [...adapters.modules.values()].flatMap((module) => this.partsOf(module));
    this.partialSums = gpu.allocate("partial sums", 4 * PARTIAL_SUMS, "lasting");
    this.squaredNorm = gpu.allocate("squared norm", 4, "lasting");
    const maps = Float32Array.of(...DYNAMIC_MAP, ...UNSIGNED_DYNAMIC_MAP);
    this.maps = gpu.upload("moment maps", maps, "lasting");
  }

  /**
   * Applies and clears the gradients, and returns their norm before clipping. When that is not
   * finite, weights and moments stay as they were.
   */
  async step(learningRate: number): Promise<number> {
    const shared = { partial_sums: this.partialSums, squared_norm: this.squaredNorm };
    for (const { values, gradients } of this.adapters.modules.values()) {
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
    for (const { moments } of this.parts) moments.release();
    for (const buffer of [this.partialSums, this.squaredNorm, this.maps]) buffer.release();
  }

  private partsOf(module: AdapterModule): Part[] {
    const { count: copies, rank } = this.adapters;
    const { name, inputs, outputs, bOffset, adapterQuads } = module;
    const part = (bytes: number, layout: Record<string, number>, blocks?: number): Part => ({
      module,
      moments: this.gpu.allocate(`${name} moments`, bytes, "lasting"),
      layout: { ...layout, copies, copy_quads: adapterQuads },
      blocks,
    });
    const exact = (first_quad: number, quads: number): Part =>
      part(32 * copies * quads, { first_quad, quads });
    if (!isEightBit(this.settings)) return [exact(0, adapterQuads)];

    // PEFT's A is [rank, inputs] like ours, but its B is [outputs, rank] and ours is transposed.
    const a = { first_quad: 0, columns: inputs, row_stride: 4 * quadsIn(inputs), column_stride: 1 };
    const b = {
      first_quad: bOffset,
      columns: rank,
      row_stride: 1,
      column_stride: 4 * quadsIn(outputs),
    };
    return [a, b].map((layout) => {
      const width = layout === a ? inputs : outputs;
      const count = rank * width;
      if (count < SMALLEST_8BIT_TENSOR) return exact(layout.first_quad, rank * quadsIn(width));
      const blocks = copies * Math.ceil(count / BLOCK_VALUES);
      return part(blocks * BLOCK_BYTES, { ...layout, count }, blocks);
    });
  }

  private update(learningRate: number, discard: boolean): void {
    const time = this.updates + 1;
    const step = {
      discard_step: discard ? 1 : 0,
      max_norm: this.settings.max_grad_norm,
      decay: 1 - learningRate * this.settings.weight_decay,
      step_size: learningRate / (1 - BETA1 ** time),
      second_correction: Math.sqrt(1 - BETA2 ** time),
    };
    for (const { module, moments, layout, blocks } of this.parts) {
      const { values, gradients } = module;
      const dispatch = {
        defines: { BETA1, BETA2 },
        buffers: { values, gradients, moments, maps: this.maps, squared_norm: this.squaredNorm },
        params: { ...step, ...layout },
      };
      if (blocks) runOverRows(this.gpu, blocks, { ...dispatch, shader: "adamw_8bit" });
      else this.gpu.run({ ...dispatch, shader: "adamw", threads: layout.copies * layout.quads });
    }
  }
}
