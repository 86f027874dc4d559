/**
 * One device and its queue. `run` only records a dispatch; recorded work is submitted in short
 * batches, and `read` is the one place that waits for it and reports what went wrong.
 */
import { ChoraleError } from "../errors.ts";
import { Pipelines } from "./pipelines.ts";
import { type BufferKind, BufferPool, type GpuBuffer } from "./pool.ts";
import type { Defines } from "./preprocess.ts";

/** `tiled` kernels are shaped for real GPUs, `panel` ones for software adapters. */
export const VARIANTS = ["tiled", "panel"] as const;
export type Variant = (typeof VARIANTS)[number];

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
// Short submissions keep clear of the driver's watchdog and let the GPU start early.
const DISPATCHES_PER_SUBMIT = 64;
const FLOPS_PER_SUBMIT = 2e10;

export class Gpu {
  readonly pool: BufferPool;
  variant: Variant = "tiled";
  private readonly pipelines: Pipelines;
  private readonly uniforms: GPUBuffer;
  private readonly uniformData = new DataView(
    new ArrayBuffer(UNIFORM_SLOT_BYTES * DISPATCHES_PER_SUBMIT),
  );
  private recording?: { encoder: GPUCommandEncoder; pass: GPUComputePassEncoder };
  private dispatches = 0;
  private flops = 0;
  private lost?: GPUDeviceLostInfo;

  constructor(readonly device: GPUDevice) {
    this.pool = new BufferPool(device, () => this.submit());
    this.pipelines = new Pipelines(device);
    this.uniforms = device.createBuffer({
      label: "uniforms",
      size: this.uniformData.byteLength,
      usage: GPUBufferUsage.UNIFORM | GPUBufferUsage.COPY_DST,
    });
    void device.lost.then((info) => {
      this.lost = info;
    });
    this.watchErrors();
  }

  allocate(label: string, bytes: number, kind: BufferKind = "scratch"): GpuBuffer {
    return this.pool.acquire(label, bytes, kind);
  }

  upload(label: string, data: ArrayBufferView, kind: BufferKind = "scratch"): GpuBuffer {
    const buffer = this.allocate(label, data.byteLength, kind);
    this.write(buffer, data);
    return buffer;
  }

  write(buffer: GpuBuffer, data: ArrayBufferView, offset = 0): void {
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

  run({ shader, defines = {}, buffers, params, threads, flops = 0 }: Dispatch): void {
    if (threads === 0) return;
    const kernel = this.pipelines.get(shader, defines);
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
      this.recording = { encoder, pass: encoder.beginComputePass({ label: "kernels" }) };
    }
    const { pass } = this.recording;
    pass.setPipeline(kernel.pipeline);
    const group = this.device.createBindGroup({ label: shader, layout: kernel.layout, entries });
    pass.setBindGroup(0, group);
    // Folded into two dimensions to stay within the limit on each; see shaders/lib/grid.wgsl.
    const workgroups = Math.ceil(threads / kernel.workgroupSize);
    const height = Math.ceil(workgroups / this.device.limits.maxComputeWorkgroupsPerDimension);
    pass.dispatchWorkgroups(Math.ceil(workgroups / height), height);

    this.flops += flops;
    if (++this.dispatches === DISPATCHES_PER_SUBMIT || this.flops > FLOPS_PER_SUBMIT) this.submit();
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

  /** Waits for all work so far. Throws if any of it failed, so no wrong number gets through. */
  async read(buffer: GpuBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
    this.submit();
    const staging = this.allocate("readback", bytes, "readback");
    try {
      const encoder = this.device.createCommandEncoder({ label: "readback" });
      encoder.copyBufferToBuffer(buffer.raw, 0, staging.raw, 0, staging.bytes);
      this.device.queue.submit([encoder.finish()]);
      const [mapping] = await Promise.allSettled([
        staging.raw.mapAsync(GPUMapMode.READ, 0, staging.bytes),
      ]);
      let data: ArrayBuffer | undefined;
      if (mapping.status === "fulfilled") {
        data = staging.raw.getMappedRange(0, staging.bytes).slice(0, bytes);
        staging.raw.unmap();
      }
      await this.throwIfFailed();
      if (!data) throw this.lostError();
      return data;
    } finally {
      staging.release();
    }
  }

  /** Like `read`, for work whose result stays on the device. */
  async finish(): Promise<void> {
    this.submit();
    await this.device.queue.onSubmittedWorkDone();
    await this.throwIfFailed();
  }

  destroy(): void {
    this.device.destroy();
  }

  private watchErrors(): void {
    this.device.pushErrorScope("validation");
    this.device.pushErrorScope("internal");
    this.device.pushErrorScope("out-of-memory");
  }

  private async throwIfFailed(): Promise<void> {
    const popped = [0, 1, 2].map(() => this.device.popErrorScope());
    this.watchErrors();
    const [memory, internal, validation] = await Promise.all(popped);
    if (this.lost) throw this.lostError();
    if (memory) {
      throw new ChoraleError(
        "The GPU ran out of memory. Turn on gradient checkpointing, lower the batch size, " +
          "max_length or the number of hypotheses, or choose a smaller model.",
      );
    }
    const error = internal ?? validation;
    if (error) throw new Error(`WebGPU error: ${error.message}`);
  }

  private lostError(): ChoraleError {
    const detail = this.lost?.message ? ` (${this.lost.message.trim()})` : "";
    return new ChoraleError(
      `The GPU stopped responding${detail}. Close other programs that use it and start again, ` +
        "with a smaller batch or model if it happens again.",
    );
  }
}
