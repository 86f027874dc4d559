import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/**
 * Owns the scratch buffers of one pass. A buffer belongs to the scope that made it and returns to
 * the pool when that scope ends, unless someone has retained it. `dispose` frees all that is left.
 */
export class Arena {
  private readonly holds = new Map<DeviceBuffer, number>();
  private readonly constants = new Map<object, DeviceBuffer>();
  private readonly children: Arena[] = [];
  private readonly scopes: Set<DeviceBuffer>[] = [new Set()];

  /** With a `capacity`, every pass of up to that many rows takes the very same buffers. */
  constructor(
    private readonly device: Device,
    readonly capacity = 0,
  ) {}

  /** An arena of another capacity, which ends with this one. */
  child(capacity?: number): Arena {
    const child = new Arena(this.device, capacity);
    this.children.push(child);
    return child;
  }

  tensor(label: string, rows: number, columns: number): Tensor {
    const rowBytes = quadsIn(columns) * 16;
    const buffer = this.own(
      this.device.allocate(label, rows * rowBytes, "scratch", this.capacity * rowBytes),
    );
    return { buffer, rows, columns, needsGradient: false };
  }

  /** For lists with a few words to a row. */
  upload(label: string, data: ArrayBufferView): DeviceBuffer {
    const reserve = this.capacity && 32 * this.capacity + 256;
    return this.own(this.device.upload(label, data, "scratch", reserve));
  }

  /** Made once for each key, and kept until the pass ends. */
  constant(
    key: object,
    label: string,
    rowBytes: number,
    make: () => ArrayBufferView,
  ): DeviceBuffer {
    const reserve = this.capacity * quadsIn(rowBytes / 4) * 16;
    const buffer = this.constants.get(key) ?? this.device.upload(label, make(), "scratch", reserve);
    this.constants.set(key, buffer);
    this.holds.set(buffer, 1);
    return buffer;
  }

  /** Lets ops use a tensor that belongs to someone else. */
  borrow(tensor: Tensor): Tensor {
    this.holds.set(tensor.buffer, Number.POSITIVE_INFINITY);
    return tensor;
  }

  retain({ buffer }: Tensor): void {
    const holds = this.holds.get(buffer);
    if (!holds) throw new Error("A tensor was used after its scope ended.");
    this.holds.set(buffer, holds + 1);
  }

  release({ buffer }: Tensor): void {
    this.drop(buffer);
  }

  isShared({ buffer }: Tensor): boolean {
    return this.holds.get(buffer) !== 1;
  }

  /** Ends the current scope's hold on a tensor early. */
  discard({ buffer }: Tensor): void {
    if (this.current.delete(buffer)) this.drop(buffer);
  }

  /** A tensor that `work` makes and returns moves to the enclosing scope. */
  scoped<T extends Tensor | undefined>(work: () => T): T {
    const scope = new Set<DeviceBuffer>();
    this.scopes.push(scope);
    const result = work();
    this.scopes.pop();
    for (const buffer of scope) {
      if (buffer === result?.buffer) this.current.add(buffer);
      else this.drop(buffer);
    }
    return result;
  }

  dispose(): void {
    for (const child of this.children) child.dispose();
    for (const [buffer, holds] of this.holds) if (Number.isFinite(holds)) buffer.release();
    this.holds.clear();
  }

  private get current(): Set<DeviceBuffer> {
    return this.scopes[this.scopes.length - 1];
  }

  private own(buffer: DeviceBuffer): DeviceBuffer {
    this.holds.set(buffer, 1);
    this.current.add(buffer);
    return buffer;
  }

  private drop(buffer: DeviceBuffer): void {
    const holds = this.holds.get(buffer) ?? 0;
    if (holds > 1) {
      this.holds.set(buffer, holds - 1);
    } else {
      this.holds.delete(buffer);
      buffer.release();
    }
  }
}
