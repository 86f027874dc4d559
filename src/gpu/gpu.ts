/**
 * One device and its queue. `run` only records a dispatch; recorded work is submitted in short
 * batches. Only `read` and `finish` wait for it, and they report what went wrong.
 */
import { sum } from "../numbers.ts";
import { Backlog } from "./backlog.ts";
import { ErrorWatch } from "./errors.ts";
import { Mailbox } from "./mailbox.ts";
import { Pipelines } from "./pipelines.ts";
import { type BufferKind, BufferPool, type GpuBuffer } from "./pool.ts";
import type { Defines } from "./preprocess.ts";
import { ASSUMED_RATES, type KernelFamily, SECONDS_PER_SUBMIT } from "./rates.ts";
import { Recorder } from "./recorder.ts";
import { type Variant, variantName, variantsFor } from "./variant.ts";

export interface Dispatch {
  shader: string;
  defines?: Defines;
  /** By their names in the WGSL. Names that this form of the shader lacks are ignored. */
  buffers: Readonly<Record<string, GpuBuffer | undefined>>;
  params: Readonly<Record<string, number>>;
  threads: number;
  work?: { family: KernelFamily; flops: number };
}

export const MAILBOX_BYTES = 2 ** 18;
/** Fewer would leave much of a GPU idle, and end no sooner. */
const FEWEST_WORKGROUPS_IN_A_SLICE = 64;
/** Uploads wait in the driver's memory until the device takes them. */
const MOST_BYTES_UNDER_WAY = 2 ** 27;

export class Gpu {
  readonly pool: BufferPool;
  variants: Variant[];
  variant: Variant = { shape: "tiled" };
  rates = ASSUMED_RATES;
  /** What tuning found wrong with this device, for its user. */
  warnings: string[] = [];
  /** While this is set, each dispatch has a pass of its own, which is timed. */
  timestampsFor?: (dispatch: Dispatch) => GPUComputePassTimestampWrites;
  /** Hears what share of the kernels that work is waiting for has been compiled. */
  onCompiling?: (fraction: number) => void;
  private readonly pipelines: Pipelines;
  private readonly errors: ErrorWatch;
  private readonly recorder: Recorder;
  private readonly backlog = new Backlog((error) => this.errors.fail(error));
  private held?: Dispatch[];
  private mailbox?: Mailbox;
  private bytesUnderWay = 0;

  constructor(
    readonly device: GPUDevice,
    isSwiftShader = false,
  ) {
    this.errors = new ErrorWatch(device);
    this.recorder = new Recorder(device);
    this.pool = new BufferPool(device, (raw) => this.backlog.run(() => this.recorder.destroy(raw)));
    this.variants = variantsFor(device.features, isSwiftShader);
    this.pipelines = new Pipelines(device, (fraction) => this.onCompiling?.(fraction));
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
  ): GpuBuffer {
    return this.pool.acquire(label, bytes, kind, reserve);
  }

  upload(
    label: string,
    data: ArrayBufferView,
    kind: BufferKind = "scratch",
    reserve?: number,
  ): GpuBuffer {
    const buffer = this.allocate(label, data.byteLength, kind, reserve);
    this.write(buffer, data);
    return buffer;
  }

  write(buffer: GpuBuffer, data: ArrayBufferView, offset = 0): void {
    if (this.held) throw new Error("A write would overtake the work that is being held.");
    let bytes = new Uint8Array(data.buffer as ArrayBuffer, data.byteOffset, data.byteLength);
    // The caller may change its data before a delayed write has happened.
    if (bytes.length % 4 !== 0 || !this.backlog.isEmpty) {
      const padded = new Uint8Array(Math.ceil(bytes.length / 4) * 4);
      padded.set(bytes);
      bytes = padded;
    }
    this.bytesUnderWay += bytes.length;
    this.afterRecorded((queue) =>
      queue.writeBuffer(buffer.raw, (buffer.offset ?? 0) + offset, bytes),
    );
  }

  /** Copies the first `bytes`, a multiple of 4, to `offset` in the target. */
  copy(source: GpuBuffer, target: GpuBuffer, offset = 0, bytes = source.bytes): void {
    this.afterRecorded((queue) => {
      const encoder = this.device.createCommandEncoder({ label: "copy" });
      const to = (target.offset ?? 0) + offset;
      encoder.copyBufferToBuffer(source.raw, source.offset ?? 0, target.raw, to, bytes);
      queue.submit([encoder.finish()]);
    });
  }

  /** Work that is too much for one dispatch or one submission is cut into slices. */
  run(dispatch: Dispatch): void {
    if (this.held) return void this.held.push(dispatch);
    const { shader, defines = {}, threads, work } = dispatch;
    if (threads === 0) return;
    const kernel = this.pipelines.get(shader, defines);
    const given = <T>(kind: string, name: string, value?: T): T => {
      if (value === undefined) throw new Error(`${shader} was given no ${kind} ${name}.`);
      return value;
    };
    const buffers = kernel.buffers.map((name) => given("buffer", name, dispatch.buffers[name]));
    const total = Math.ceil(threads / kernel.workgroupSize);
    const seconds = Math.max(
      work ? work.flops / this.rates[work.family] : 0,
      sum(buffers.map(({ bytes }) => bytes)) / this.rates.bytes,
    );
    const slices = Math.max(
      Math.ceil(total / this.device.limits.maxComputeWorkgroupsPerDimension),
      Math.min(
        Math.ceil(seconds / SECONDS_PER_SUBMIT),
        Math.floor(total / FEWEST_WORKGROUPS_IN_A_SLICE),
      ),
    );
    const slice = Math.ceil(total / slices);
    for (let first = 0; first < total; first += slice) {
      const workgroups = Math.min(slice, total - first);
      const launch = {
        kernel,
        buffers,
        params: kernel.params.map(({ name }) =>
          name === "first_workgroup" ? first : given("parameter", name, dispatch.params[name]),
        ),
        workgroups,
        seconds: (seconds * workgroups) / total,
        timestampWrites: this.timestampsFor?.(dispatch),
      };
      this.backlog.run(() => this.recorder.record(launch), kernel.compiling);
    }
  }

  /** Runs only those of `work`'s dispatches that lead to the buffers which it returns. */
  runNeeded(work: () => GpuBuffer[]): void {
    const held: Dispatch[] = [];
    let needed: Set<GpuBuffer | undefined>;
    this.held = held;
    try {
      needed = new Set(work());
    } finally {
      this.held = undefined;
    }
    const useful = held.reverse().filter(({ shader, defines = {}, buffers }) => {
      const { outputs } = this.pipelines.get(shader, defines);
      if (!outputs.some((name) => needed.has(buffers[name]))) return false;
      for (const buffer of Object.values(buffers)) needed.add(buffer);
      return true;
    });
    for (const dispatch of useful.reverse()) this.run(dispatch);
  }

  /** Hands `action` the device's queue, once all the work so far is on it. */
  afterRecorded(action: (queue: GPUQueue) => void): void {
    this.backlog.run(() => {
      this.recorder.submit();
      action(this.device.queue);
    });
  }

  /** Waits for all work so far. Throws if any of it failed. */
  read(buffer: GpuBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
    const result = this.readLater(buffer, bytes);
    this.collect();
    return result;
  }

  /** Like `read`, in one wait. */
  readAll(buffers: readonly GpuBuffer[]): Promise<ArrayBuffer[]> {
    this.makeRoom(sum(buffers.map(({ bytes }) => bytes)));
    const results = buffers.map((buffer) => this.readLater(buffer));
    this.collect();
    return Promise.all(results);
  }

  /** What the buffer holds now. It comes back with the next `read`, `collect` or `finish`. */
  readLater(buffer: GpuBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
    const mailbox = this.makeRoom(bytes);
    const { offset, size, contents } = mailbox.reserve(bytes);
    this.copy(buffer, mailbox.staging, offset, size);
    return contents;
  }

  collect(): void {
    const { mailbox } = this;
    this.mailbox = undefined;
    if (!mailbox) return;
    this.bytesUnderWay = 0;
    this.afterRecorded(() => mailbox.collect(this.errors));
  }

  /** Like `read`, for work whose result stays on the device. */
  finish(): Promise<void> {
    this.collect();
    this.bytesUnderWay = 0;
    return new Promise((resolve) =>
      this.afterRecorded((queue) => resolve(this.errors.check(queue.onSubmittedWorkDone()))),
    );
  }

  /** For loops that upload much: waits only if the device has fallen far behind. */
  async limitUploads(): Promise<void> {
    if (this.bytesUnderWay >= MOST_BYTES_UNDER_WAY) await this.finish();
  }

  destroy(): void {
    this.device.destroy();
  }

  private makeRoom(bytes: number): Mailbox {
    if (!this.mailbox?.hasRoomFor(bytes)) this.collect();
    this.mailbox ??= new Mailbox(
      this.allocate("readback", Math.max(bytes, MAILBOX_BYTES), "readback"),
    );
    return this.mailbox;
  }
}
