import { ChoraleError } from "../errors.ts";
import { range } from "../numbers.ts";

/** A buffer from the pool. Whoever asked for it calls `release`, once. */
export interface GpuBuffer {
  readonly raw: GPUBuffer;
  readonly bytes: number;
  /** Only for a part of a buffer: where it starts. */
  readonly offset?: number;
  release(): void;
}

/**
 * `scratch` and `readback` buffers are reused and hold whatever their last user left.
 * `lasting` ones (weights, adapters) start zeroed, are exact in size and are destroyed on release.
 */
export type BufferKind = "scratch" | "lasting" | "readback";

// GPUBufferUsage's flags, which Node has only once a device was asked for.
const [MAP_READ, COPY_SRC, COPY_DST, UNIFORM, STORAGE] = [1, 4, 8, 64, 128];
export const USAGE = {
  storage: STORAGE | COPY_SRC | COPY_DST,
  readback: MAP_READ | COPY_DST,
  uniform: UNIFORM | COPY_DST,
};

/** A part of a buffer that is bound by itself starts at a multiple of this. */
export const PART_ALIGNMENT = 256;
/** Every device can bind a buffer of this size. */
export const DEFAULT_BINDING_LIMIT = 2 ** 27;

const serials = new WeakMap<GPUBuffer, number>();
let serialCount = 0;

export function serialOf(raw: GPUBuffer): number {
  if (!serials.has(raw)) serials.set(raw, serialCount++);
  return serials.get(raw) as number;
}

/** Never by the order of release, so that like steps take like buffers and reuse bind groups. */
const byPreference = (a: GPUBuffer, b: GPUBuffer): number =>
  a.size - b.size || serialOf(a) - serialOf(b);

export class BufferPool {
  /** Bytes that the device holds for us, lent or idle. */
  allocatedBytes = 0;
  peakBytes = 0;
  private readonly lent = new Map<GPUBuffer, string>();
  private idle: GPUBuffer[] = [];

  /** `destroyInOrder` must first submit the work that names the buffer. */
  constructor(
    private readonly device: GPUDevice,
    private readonly destroyInOrder: (raw: GPUBuffer) => void,
  ) {}

  acquire(label: string, size: number, kind: BufferKind, reserve = 0): GpuBuffer {
    const bytes = Math.max(16, Math.ceil(size / 16) * 16);
    const { maxBufferSize, maxStorageBufferBindingSize } = this.device.limits;
    const limit = Math.min(maxBufferSize, maxStorageBufferBindingSize);
    if (bytes > limit) {
      throw new ChoraleError(
        `"${label}" needs a GPU buffer of ${Math.ceil(bytes / 2 ** 20)} MiB, and this device ` +
          `allows ${Math.floor(limit / 2 ** 20)} MiB. Lower max_length, the batch size or the ` +
          "number of hypotheses, or choose a smaller model.",
      );
    }
    const usage = kind === "readback" ? USAGE.readback : USAGE.storage;
    const reserved = reserve >= bytes && reserve <= limit;
    const made = reserved ? reserve : Math.min(sizeClass(bytes), limit);
    const [least, most] = reserved ? [made, made] : [bytes, 4 * made];
    const raw =
      kind === "lasting"
        ? this.create(label, bytes, usage)
        : (this.takeIdle(least, most, usage) ?? this.create(label, made, usage));
    this.lent.set(raw, label);
    let released = false;
    const release = (): void => {
      if (released) throw new Error(`Buffer "${label}" was released twice.`);
      released = true;
      this.lent.delete(raw);
      if (kind === "lasting") this.destroy(raw);
      else this.idle.push(raw);
    };
    return { raw, bytes, release };
  }

  lentLabels(): string[] {
    return [...this.lent.values()];
  }

  /** Whether the device grants this much more. A refusal here spoils no other work. */
  async hasRoomFor(bytes: number): Promise<boolean> {
    const { device } = this;
    device.pushErrorScope("out-of-memory");
    const trials = range(Math.ceil(bytes / DEFAULT_BINDING_LIMIT)).map(() =>
      device.createBuffer({ label: "trial", size: DEFAULT_BINDING_LIMIT, usage: USAGE.storage }),
    );
    const refusal = await device.popErrorScope().catch(() => true);
    for (const trial of trials) trial.destroy();
    return !refusal;
  }

  /** Gives idle buffers back to the device. */
  trim(): void {
    for (const raw of this.idle) this.destroy(raw);
    this.idle = [];
  }

  private takeIdle(least: number, most: number, usage: number): GPUBuffer | undefined {
    let best = -1;
    this.idle.forEach((raw, index) => {
      const fits = raw.usage === usage && raw.size >= least && raw.size <= most;
      if (fits && (best < 0 || byPreference(raw, this.idle[best]) < 0)) best = index;
    });
    return best < 0 ? undefined : this.idle.splice(best, 1)[0];
  }

  private create(label: string, size: number, usage: number): GPUBuffer {
    this.allocatedBytes += size;
    this.peakBytes = Math.max(this.peakBytes, this.allocatedBytes);
    return this.device.createBuffer({ label, size, usage });
  }

  private destroy(raw: GPUBuffer): void {
    this.allocatedBytes -= raw.size;
    this.destroyInOrder(raw);
  }
}

/** Four sizes an octave, so that batches of slightly different lengths share buffers. */
function sizeClass(bytes: number): number {
  const step = Math.max(256, 2 ** (Math.floor(Math.log2(bytes)) - 2));
  return Math.ceil(bytes / step) * step;
}
