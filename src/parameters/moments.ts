/** Where the optimizer's moments rest between its steps. */
import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";

const LARGE_READ_BYTES = 2 ** 16;

/** The moments of one part of the parameters. */
export interface MomentSize {
  /** As it is stored: a multiple of 16. */
  bytes: number;
  /** Set when the moments are 8-bit. */
  blocks?: number;
}

/** What one dispatch updates: a part, or some of its blocks. */
export interface Stretch {
  part: number;
  moments: DeviceBuffer;
  firstBlock: number;
  blocks?: number;
}

export interface Visit {
  /** The device has been given all of the work. */
  queued: Promise<void>;
  /** The moments are ready to be visited again, or read. */
  done: Promise<void>;
}

export interface Moments {
  /** Their buffers hold the right moments only during a visit. */
  readonly stretches: readonly Stretch[];
  /** `update` queues the work that changes a stretch. */
  visit(update: (stretch: Stretch) => void): Visit;
  /** The bytes of each part. */
  read(): Promise<Uint8Array[]>;
  write(parts: readonly Uint8Array[]): void;
  dispose(): void;
}

/** A buffer on the device for each part. */
export class ResidentMoments implements Moments {
  readonly stretches: Stretch[];

  constructor(
    private readonly device: Device,
    sizes: readonly MomentSize[],
  ) {
    this.stretches = sizes.map(({ bytes, blocks }, part) => ({
      part,
      moments: device.allocate("moments", bytes, "lasting"),
      firstBlock: 0,
      blocks,
    }));
  }

  visit(update: (stretch: Stretch) => void): Visit {
    for (const stretch of this.stretches) update(stretch);
    return { queued: Promise.resolve(), done: Promise.resolve() };
  }

  async read(): Promise<Uint8Array[]> {
    const reads: Promise<ArrayBuffer>[] = [];
    for (const { moments } of this.stretches) {
      reads.push(this.device.readLater(moments));
      // Or there would be a staging buffer for every page at once.
      if (moments.bytes > LARGE_READ_BYTES) {
        this.device.collect();
        await Promise.all(reads);
      }
    }
    this.device.collect();
    return (await Promise.all(reads)).map((bytes) => new Uint8Array(bytes));
  }

  write(parts: readonly Uint8Array[]): void {
    for (const { part, moments } of this.stretches) this.device.write(moments, parts[part]);
  }

  dispose(): void {
    for (const { moments } of this.stretches) moments.release();
  }
}
