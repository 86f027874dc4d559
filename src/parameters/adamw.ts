import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import { ChoraleError } from "../errors.ts";
import { DYNAMIC_MAP, UNSIGNED_DYNAMIC_MAP } from "../formats/bitsandbytes.ts";
import {
  BETA1,
  BETA2,
  BLOCK_BYTES,
  BLOCK_VALUES,
  PARTIAL_SUMS,
  runAdamW,
  squareNorm,
} from "../kernels/adamw.ts";
import { quadsIn } from "../kernels/tensor.ts";
import type { Adapters } from "./adapters.ts";
import { type MomentSize, type Moments, ResidentMoments, type Stretch } from "./moments.ts";
import { PagedMoments } from "./paged-moments.ts";
import type { ParameterPage } from "./registry.ts";

export interface AdamWSettings {
  optim: string;
  weight_decay: number;
  max_grad_norm: number;
}

export interface OptimizerState {
  updates: number;
  /** As they lie on the device. Checkpoints hold them so, which makes the layout a stored format. */
  moments: Uint8Array[];
}

/** A page, or the same stretch of every hypothesis in one. */
interface Part extends MomentSize {
  page: ParameterPage;
  layout: Record<string, number>;
}

// As in bitsandbytes, which keeps f32 moments for smaller tensors.
const SMALLEST_8BIT_TENSOR = 4096;

/** AdamW after clipping by the norm of all gradients together. Call `dispose`. */
export class AdamW {
  private updates = 0;
  private queued = Promise.resolve();
  private readonly parts: Part[];
  private readonly moments: Moments;
  private readonly partialSums: DeviceBuffer;
  private readonly squaredNorm: DeviceBuffer;
  private readonly maps: DeviceBuffer;

  constructor(
    private readonly device: Device,
    private readonly adapters: Adapters,
    private readonly settings: AdamWSettings,
  ) {
    this.parts = settings.optim.endsWith("8bit")
      ? this.eightBitParts()
      : adapters.parameters.pages.map((page) =>
          this.part(page, {
            first_quad: 0,
            quads: page.values.bytes / 16,
            copies: 1,
            copy_quads: 0,
          }),
        );
    this.moments = settings.optim.startsWith("paged")
      ? new PagedMoments(device, this.parts)
      : new ResidentMoments(device, this.parts);
    this.partialSums = device.allocate("partial sums", 4 * PARTIAL_SUMS, "lasting");
    this.squaredNorm = device.allocate("squared norm", 4, "lasting");
    const maps = Float32Array.of(...DYNAMIC_MAP, ...UNSIGNED_DYNAMIC_MAP);
    this.maps = device.upload("moment maps", maps, "lasting");
  }

  /**
   * Applies and clears the gradients. Their norm before clipping comes back with the device's next
   * read, and must before the next step. When it is not finite, nothing else has changed.
   */
  async step(learningRate: number): Promise<number> {
    const gradients = this.adapters.parameters.pages.flatMap((page) => page.gradients ?? []);
    squareNorm(this.device, gradients, this.partialSums, this.squaredNorm);
    const squared = this.device.readLater(this.squaredNorm, 4);
    const { queued, done } = this.moments.visit(this.updater(learningRate, false));
    this.queued = queued;
    const [bytes] = await Promise.all([squared, done]);
    const norm = Math.sqrt(new Float32Array(bytes)[0]);
    if (Number.isFinite(norm)) this.updates++;
    return norm;
  }

  /** Work that uses the parameters or their gradients waits for this after a step. Only paging delays it. */
  stepQueued(): Promise<void> {
    return this.queued;
  }

  async read(): Promise<OptimizerState> {
    const moments = await this.moments.read();
    return { updates: this.updates, moments };
  }

  restore({ updates, moments }: OptimizerState): void {
    if (this.parts.some((part, index) => part.bytes !== moments[index]?.length)) {
      throw new ChoraleError(
        "The saved optimizer does not fit these adapters. Start a new run from their weights.",
      );
    }
    this.updates = updates;
    this.moments.write(moments);
  }

  /** It leaves the moments as they are, so none has to come to the device. */
  discardGradients(): void {
    this.moments.stretches.forEach(this.updater(0, true));
  }

  dispose(): void {
    this.moments.dispose();
    for (const buffer of [this.partialSums, this.squaredNorm, this.maps]) buffer.release();
  }

  private part(page: ParameterPage, layout: Record<string, number>, blocks?: number): Part {
    const bytes = blocks ? blocks * BLOCK_BYTES : 32 * layout.copies * layout.quads;
    return { page, layout, blocks, bytes: 16 * Math.max(1, Math.ceil(bytes / 16)) };
  }

  /** Each parameter has blocks of its own, which follow its values in PEFT's order. */
  private eightBitParts(): Part[] {
    return this.adapters.parameters.entries.map((parameter) => {
      const { page, rows, columns, transposed, offset, stride, copies } = parameter;
      const [count, padded] = [rows * columns, 4 * quadsIn(columns)];
      const order = transposed
        ? { columns: rows, row_stride: 1, column_stride: padded }
        : { columns, row_stride: padded, column_stride: 1 };
      const place = { first_quad: offset, copy_quads: stride, quads: (rows * padded) / 4 };
      const blocks =
        count >= SMALLEST_8BIT_TENSOR ? copies * Math.ceil(count / BLOCK_VALUES) : undefined;
      return this.part(page, { ...order, ...place, count, copies }, blocks);
    });
  }

  private updater(learningRate: number, discard: boolean): (stretch: Stretch) => void {
    this.adapters.measured.clear();
    const time = this.updates + 1;
    const step = {
      discard_step: discard ? 1 : 0,
      max_norm: this.settings.max_grad_norm,
      decay: 1 - learningRate * this.settings.weight_decay,
      step_size: learningRate / (1 - BETA1 ** time),
      second_correction: Math.sqrt(1 - BETA2 ** time),
    };
    return ({ part, moments, firstBlock, blocks = 0 }) => {
      const { page, layout } = this.parts[part];
      const buffers = { ...page, moments, maps: this.maps, squared_norm: this.squaredNorm };
      runAdamW(this.device, buffers, { ...step, ...layout, first_block: firstBlock, blocks });
    };
  }
}
