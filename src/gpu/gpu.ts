/**
 * One device and its queue. `run` only records a dispatch; recorded work is submitted in short
 * batches. Only `read` and `finish` wait for it, and they report what went wrong.
 */
import { ErrorWatch } from "./errors.ts";
import { Mailbox } from "./mailbox.ts";
import { type Kernel, Pipelines } from "./pipelines.ts";
import { type BufferKind, BufferPool, type GpuBuffer, USAGE } from "./pool.ts";
import type { Defines } from "./preprocess.ts";
import { type Variant, variantName, variantsFor } from "./variant.ts";

export interface Dispatch {
  shader: string;
  defines?: Defines;
  /** By their names in the WGSL. Names that this form of the shader lacks are ignored. */
  buffers: Readonly<Record<string, GpuBuffer | undefined>>;
  params: Readonly<Record<string, number>>;
  threads: number;
  flops?: number;
}

const UNIFORM_SLOT_BYTES = 256;
const DISPATCHES_PER_SUBMIT = 64;
/** Windows resets a GPU that is busy for 2 s. This much takes that long only at 10 GFLOP/s. */
export const FLOPS_PER_SUBMIT = 2e10;
export const MAILBOX_BYTES = 2 ** 18;

export class Gpu {
  readonly pool: BufferPool;
  readonly variants: Variant[];
  variant: Variant = { shape: "tiled" };
  /** While this is set, each dispatch has a pass of its own, which is timed. */
  timestampsFor?: (dispatch: Dispatch) => GPUComputePassTimestampWrites;
  private readonly pipelines: Pipelines;
  private readonly errors: ErrorWatch;
  private readonly uniforms: GPUBuffer;
  private readonly uniformData = new DataView(
    new ArrayBuffer(UNIFORM_SLOT_BYTES * DISPATCHES_PER_SUBMIT),
  );
  private recording?: { encoder: GPUCommandEncoder; pass: GPUComputePassEncoder };
  private held?: Dispatch[];
  private mailbox?: Mailbox;
  private dispatches = 0;
  private flops = 0;

  constructor(
    readonly device: GPUDevice,
    isSwiftShader = false,
  ) {
    this.pool = new BufferPool(device, () => this.submit());
    this.variants = variantsFor(device.features, isSwiftShader);
    this.pipelines = new Pipelines(device);
    this.errors = new ErrorWatch(device);
    const size = this.uniformData.byteLength;
    this.uniforms = device.createBuffer({ label: "uniforms", size, usage: USAGE.uniform });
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
    // A write jumps ahead of work that is recorded but not submitted, which may use this buffer.
    this.submit();
    let bytes = new Uint8Array(data.buffer as ArrayBuffer, data.byteOffset, data.byteLength);
    if (bytes.length % 4 !== 0) {
      const padded = new Uint8Array(Math.ceil(bytes.length / 4) * 4);
      padded.set(bytes);
      bytes = padded;
    }
    this.device.queue.writeBuffer(buffer.raw, offset, bytes);
  }

  /** Work that is too much for one dispatch or one submission is cut into slices. */
  run(dispatch: Dispatch): void {
    if (this.held) return void this.held.push(dispatch);
    const { shader, defines = {}, threads, flops = 0 } = dispatch;
    if (threads === 0) return;
    const kernel = this.pipelines.get(shader, defines);
    const workgroups = Math.ceil(threads / kernel.workgroupSize);
    const affordable = Math.max(1, Math.floor((workgroups * FLOPS_PER_SUBMIT) / flops));
    const most = Math.min(affordable, this.device.limits.maxComputeWorkgroupsPerDimension);
    const slice = Math.ceil(workgroups / Math.ceil(workgroups / most));
    for (let first = 0; first < workgroups; first += slice) {
      const count = Math.min(slice, workgroups - first);
      const cost = (flops * count) / workgroups;
      if (this.flops + cost > FLOPS_PER_SUBMIT) this.submit();
      this.encode(kernel, dispatch, first, count);
      this.flops += cost;
      if (++this.dispatches === DISPATCHES_PER_SUBMIT || this.timestampsFor) this.submit();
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

  submit(): void {
    if (!this.recording) return;
    const { encoder, pass } = this.recording;
    const used = this.dispatches * UNIFORM_SLOT_BYTES;
    this.recording = undefined;
    this.dispatches = 0;
    this.flops = 0;
    pass.end();
    this.device.queue.writeBuffer(this.uniforms, 0, this.uniformData.buffer, 0, used);
    this.device.queue.submit([encoder.finish()]);
  }

  /** Waits for all work so far. Throws if any of it failed. */
  read(buffer: GpuBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
    const result = this.readLater(buffer, bytes);
    this.collect();
    return result;
  }

  /** What the buffer holds now. It comes back with the next `read`, `collect` or `finish`. */
  readLater(buffer: GpuBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
    this.submit();
    if (!this.mailbox?.hasRoomFor(bytes)) this.collect();
    this.mailbox ??= new Mailbox(
      this.device,
      this.allocate("readback", Math.max(bytes, MAILBOX_BYTES), "readback"),
    );
    return this.mailbox.post(buffer, bytes);
  }

  collect(): void {
    this.mailbox?.collect(this.errors);
    this.mailbox = undefined;
  }

  /** Like `read`, for work whose result stays on the device. */
  finish(): Promise<void> {
    this.submit();
    this.collect();
    return this.errors.check(this.device.queue.onSubmittedWorkDone());
  }

  destroy(): void {
    this.device.destroy();
  }

  private encode(
    kernel: Kernel,
    dispatch: Dispatch,
    first_workgroup: number,
    workgroups: number,
  ): void {
    const { shader, buffers } = dispatch;
    const params: Dispatch["params"] = { ...dispatch.params, first_workgroup };
    const offset = this.dispatches * UNIFORM_SLOT_BYTES;
    kernel.params.forEach(({ name, type }, index) => {
      const value = params[name];
      if (value === undefined) throw new Error(`${shader} was given no parameter ${name}.`);
      if (type === "f32") this.uniformData.setFloat32(offset + 4 * index, value, true);
      else this.uniformData.setUint32(offset + 4 * index, value, true);
    });
    const resources: GPUBufferBinding[] = kernel.buffers.map((name) => {
      const buffer = buffers[name];
      if (!buffer) throw new Error(`${shader} was given no buffer ${name}.`);
      return { buffer: buffer.raw, size: buffer.bytes };
    });
    resources.push({ buffer: this.uniforms, offset, size: UNIFORM_SLOT_BYTES });
    const entries = resources.map((resource, binding) => ({ binding, resource }));

    if (!this.recording) {
      const encoder = this.device.createCommandEncoder({ label: "kernels" });
      const timestampWrites = this.timestampsFor?.(dispatch);
      this.recording = {
        encoder,
        pass: encoder.beginComputePass({ label: "kernels", timestampWrites }),
      };
    }
    const { pass } = this.recording;
    pass.setPipeline(kernel.pipeline);
    pass.setBindGroup(
      0,
      this.device.createBindGroup({ label: shader, layout: kernel.layout, entries }),
    );
    pass.dispatchWorkgroups(workgroups);
  }
}
