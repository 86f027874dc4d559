import { ChoraleError } from "../errors.ts";

/** Memory on a device. Only that device knows what else it is. */
export interface Allocation {
  readonly size: number;
}

/** How a device makes and ends allocations. */
export interface Allocator {
  readonly largest: number;
  /** A `lasting` one holds zeros. */
  create(label: string, size: number, kind: BufferKind): Allocation;
  /** Work that was asked for earlier may still use it. */
  destroy(raw: Allocation): void;
}

/** A buffer from the pool. Whoever asked for it calls `release`, once. */
export interface DeviceBuffer {
  readonly raw: Allocation;
  readonly bytes: number;
  /** Only for a part of a buffer: where it starts. */
  readonly offset?: number;
  release(): void;
}

/**
 * `scratch` and `readback` buffers are reused and hold whatever their last user left.
 * `lasting` ones (weights, adapters) start zeroed, are exact in size and are destroyed on release.
 */
export type BufferKind = Reused | "lasting";
type Reused = "scratch" | "readback";

/** A part of a buffer that is bound by itself starts at a multiple of this. */
export const PART_ALIGNMENT = 256;
/** Every device can bind a buffer of this size. */
export const DEFAULT_BINDING_LIMIT = 2 ** 27;

/** Rounds a size up, so that a part can start after it. */
export const alignedBytes = (bytes: number): number =>
  Math.ceil(bytes / PART_ALIGNMENT) * PART_ALIGNMENT;

/** Some bytes of a buffer, which a kernel takes as one of their own. By default it owns nothing. */
export function partOf(
  whole: DeviceBuffer,
  offset: number,
  bytes: number,
  release = (): void => {},
): DeviceBuffer {
  return { raw: whole.raw, offset: (whole.offset ?? 0) + offset, bytes, release };
}

/** The buffer that all of these are parts of, if there is one. It owns nothing. */
export function wholeOf(parts: readonly DeviceBuffer[]): DeviceBuffer | undefined {
  const [{ raw }] = parts;
  if (parts.some((part) => part.raw !== raw)) return undefined;
  return { raw, bytes: raw.size, release() {} };
}

const serials = new WeakMap<Allocation, number>();
let serialCount = 0;

export function serialOf(raw: Allocation): number {
  if (!serials.has(raw)) serials.set(raw, serialCount++);
  return serials.get(raw) as number;
}

/** Never by the order of release, so that like steps take like buffers and reuse bind groups. */
const byPreference = (a: Allocation, b: Allocation): number =>
  a.size - b.size || serialOf(a) - serialOf(b);

export class BufferPool {
  /** Bytes that the device holds for us, lent or idle. */
  allocatedBytes = 0;
  peakBytes = 0;
  private readonly lent = new Map<Allocation, string>();
  private readonly idle: Record<Reused, Allocation[]> = { scratch: [], readback: [] };

  constructor(private readonly allocator: Allocator) {}

  acquire(label: string, size: number, kind: BufferKind, reserve = 0): DeviceBuffer {
    const bytes = Math.max(16, Math.ceil(size / 16) * 16);
    const limit = this.allocator.largest;
    if (bytes > limit) {
      throw new ChoraleError(
        `"${label}" needs a buffer of ${Math.ceil(bytes / 2 ** 20)} MiB, and this device ` +
          `allows ${Math.floor(limit / 2 ** 20)} MiB. Lower max_length, the batch size or the ` +
          "number of hypotheses, or choose a smaller model.",
      );
    }
    const reserved = reserve >= bytes && reserve <= limit;
    const made = reserved ? reserve : Math.min(sizeClass(bytes), limit);
    const [least, most] = reserved ? [made, made] : [bytes, 4 * made];
    const raw =
      kind === "lasting"
        ? this.create(label, bytes, kind)
        : (this.takeIdle(least, most, kind) ?? this.create(label, made, kind));
    this.lent.set(raw, label);
    let released = false;
    const release = (): void => {
      if (released) throw new Error(`Buffer "${label}" was released twice.`);
      released = true;
      this.lent.delete(raw);
      if (kind === "lasting") this.destroy(raw);
      else this.idle[kind].push(raw);
    };
    return { raw, bytes, release };
  }

  lentLabels(): string[] {
    return [...this.lent.values()];
  }

  /** Gives idle buffers back to the device. */
  trim(): void {
    for (const raw of Object.values(this.idle).flatMap((idle) => idle.splice(0))) this.destroy(raw);
  }

  private takeIdle(least: number, most: number, kind: Reused): Allocation | undefined {
    const idle = this.idle[kind];
    let best = -1;
    idle.forEach((raw, index) => {
      const fits = raw.size >= least && raw.size <= most;
      if (fits && (best < 0 || byPreference(raw, idle[best]) < 0)) best = index;
    });
    return best < 0 ? undefined : idle.splice(best, 1)[0];
  }

  private create(label: string, size: number, kind: BufferKind): Allocation {
    const raw = this.allocator.create(label, size, kind);
    this.allocatedBytes += size;
    this.peakBytes = Math.max(this.peakBytes, this.allocatedBytes);
    return raw;
  }

  private destroy(raw: Allocation): void {
    this.allocatedBytes -= raw.size;
    this.allocator.destroy(raw);
  }
}

/** Four sizes an octave, so that batches of slightly different lengths share buffers. */
function sizeClass(bytes: number): number {
  const step = Math.max(256, 2 ** (Math.floor(Math.log2(bytes)) - 2));
  return Math.ceil(bytes / step) * step;
}
