/**
 * Where the kernels run. `run` only records a dispatch, and work is done in the order in which it
 * was asked for. Only `read` and `finish` wait for it, and they report what went wrong.
 */
import { type Assembled, assemble, type Operand } from "./assemble.ts";
import type { BufferKind, BufferPool, DeviceBuffer } from "./pool.ts";
import type { Defines } from "./preprocess.ts";
import { ASSUMED_RATES, type KernelFamily } from "./rates.ts";
import { type Variant, variantName } from "./variant.ts";

/**
 * By their names in the WGSL, where `input: [a, b]` stands for `input0` and `input1`. Names that
 * this form of the shader lacks are ignored.
 */
type Operands<T> = Readonly<Record<string, T | readonly T[] | undefined>>;

/**
 * A token takes hundreds of these. V8 is twenty times slower to make an object that begins with a
 * spread and goes on, so begin with a plain field.
 */
export interface Dispatch {
  shader: string;
  defines?: Defines;
  buffers: Operands<DeviceBuffer>;
  params: Operands<number>;
  threads: number;
  work?: { family: KernelFamily; flops: number };
}

/** A dispatch with its operands in the shader's order. `first_workgroup`, the first param, is 0. */
export interface Launch {
  shader: Assembled;
  buffers: DeviceBuffer[];
  params: number[];
  workgroups: number;
  /** How long it is expected to take. */
  seconds: number;
}

export interface KernelTime {
  kernel: string;
  dispatches: number;
  milliseconds: number;
}

/** Results are read back through buffers of at least this size. */
export const MAILBOX_BYTES = 2 ** 18;
/** Uploads wait in a copy of their own until the device takes them. */
const MOST_BYTES_UNDER_WAY = 2 ** 27;

function find<T>(shader: Assembled, given: Operands<T>, { name, stem, index }: Operand): T {
  const found = given[name] ?? (given[stem] as readonly T[] | undefined)?.[index];
  if (found === undefined) throw new Error(`${shader.name} was given no ${name}.`);
  return found as T;
}

export abstract class Device {
  abstract readonly pool: BufferPool;
  /** The most that a run should plan to hold. */
  abstract readonly memoryHint: number;
  /** On a CPU: how many threads share a dispatch. */
  readonly cores?: number;
  variant: Variant;
  rates = ASSUMED_RATES;
  /** What tuning found wrong with this device, for its user. */
  warnings: string[] = [];
  /** Hears what share of the kernels that work is waiting for has been compiled. */
  onCompiling?: (fraction: number) => void;
  protected bytesUnderWay = 0;
  private held?: Launch[];

  /** The first of `variants` needs no optional feature. */
  constructor(
    readonly name: string,
    public variants: Variant[],
  ) {
    this.variant = variants[0];
  }

  /** False, and nothing changes, if the device cannot run it. */
  switchVariant(name: string | undefined): boolean {
    const found = this.variants.find((each) => variantName(each) === name);
    this.variant = found ?? this.variant;
    return !!found;
  }

  /** `reserve` is the most that this request will ever be, so that one buffer serves it each time. */
  allocate(
    label: string,
    bytes: number,
    kind: BufferKind = "scratch",
    reserve?: number,
  ): DeviceBuffer {
    return this.pool.acquire(label, bytes, kind, reserve);
  }

  upload(
    label: string,
    data: ArrayBufferView,
    kind: BufferKind = "scratch",
    reserve?: number,
  ): DeviceBuffer {
    const buffer = this.allocate(label, data.byteLength, kind, reserve);
    this.write(buffer, data);
    return buffer;
  }

  /** The caller may change `data` at once. */
  write(buffer: DeviceBuffer, data: ArrayBufferView, offset = 0): void {
    if (this.held) throw new Error("A write would overtake the work that is being held.");
    this.bytesUnderWay += data.byteLength;
    const bytes = new Uint8Array(data.buffer as ArrayBuffer, data.byteOffset, data.byteLength);
    this.send(buffer, bytes, offset);
  }

  /** Copies the first `bytes`, a multiple of 4, to `offset` in the target. */
  abstract copy(source: DeviceBuffer, target: DeviceBuffer, offset?: number, bytes?: number): void;

  run(dispatch: Dispatch): void {
    const { defines = {}, threads, work } = dispatch;
    if (threads === 0) return;
    const shader = assemble(dispatch.shader, defines);
    const buffers = shader.buffers.map((each) => find(shader, dispatch.buffers, each));
    const bytes = buffers.reduce((total, buffer) => total + buffer.bytes, 0);
    const launch = {
      shader,
      buffers,
      params: shader.params.map((each, at) => (at === 0 ? 0 : find(shader, dispatch.params, each))),
      workgroups: Math.ceil(threads / shader.workgroupSize),
      seconds: Math.max(work ? work.flops / this.rates[work.family] : 0, bytes / this.rates.bytes),
    };
    if (this.held) this.held.push(launch);
    else this.launch(launch);
  }

  /** Runs only those of `work`'s dispatches that lead to the buffers which it returns. */
  runNeeded(work: () => DeviceBuffer[]): void {
    const held: Launch[] = [];
    let needed: Set<DeviceBuffer>;
    this.held = held;
    try {
      needed = new Set(work());
    } finally {
      this.held = undefined;
    }
    const useful = held.reverse().filter(({ shader, buffers }) => {
      if (!buffers.some((each, at) => shader.buffers[at].isOutput && needed.has(each)))
        return false;
      for (const buffer of buffers) needed.add(buffer);
      return true;
    });
    for (const launch of useful.reverse()) this.launch(launch);
  }

  /** Waits for all work so far. Throws if any of it failed. */
  read(buffer: DeviceBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
    const result = this.readLater(buffer, bytes);
    this.collect();
    return result;
  }

  /** Like `read`, in one wait. */
  readAll(buffers: readonly DeviceBuffer[]): Promise<ArrayBuffer[]> {
    const results = buffers.map((buffer) => this.readLater(buffer));
    this.collect();
    return Promise.all(results);
  }

  /** What the buffer holds now. It comes back with the next `read`, `collect` or `finish`. */
  abstract readLater(buffer: DeviceBuffer, bytes?: number): Promise<ArrayBuffer>;

  abstract collect(): void;

  /** Like `read`, for work whose result stays on the device. */
  abstract finish(): Promise<void>;

  /** For loops that upload much: waits only if the device has fallen far behind. */
  async limitUploads(): Promise<void> {
    if (this.bytesUnderWay >= MOST_BYTES_UNDER_WAY) await this.finish();
  }

  /** Whether the device grants this much more. A refusal here spoils no other work. */
  abstract hasRoomFor(bytes: number): Promise<boolean>;

  /** The time that `work` spends in each kernel, longest first. Nothing if the device cannot tell. */
  async profile(work: () => Promise<unknown>): Promise<KernelTime[] | undefined> {
    const launches = await this.timeLaunches(work);
    if (!launches) return undefined;
    const times = new Map<string, KernelTime>();
    for (const [{ title: kernel }, milliseconds] of launches) {
      const time = times.get(kernel) ?? { kernel, dispatches: 0, milliseconds: 0 };
      time.dispatches++;
      time.milliseconds += milliseconds;
      times.set(kernel, time);
    }
    return [...times.values()].sort((a, b) => b.milliseconds - a.milliseconds);
  }

  abstract destroy(): void;

  protected abstract send(buffer: DeviceBuffer, bytes: Uint8Array<ArrayBuffer>, at: number): void;

  protected abstract launch(launch: Launch): void;

  protected abstract timeLaunches(
    work: () => Promise<unknown>,
  ): Promise<[shader: Assembled, milliseconds: number][] | undefined>;
}
