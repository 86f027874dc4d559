import type { Launch } from "../device.ts";
import { type DeviceBuffer, serialOf } from "../pool.ts";
import { SECONDS_PER_SUBMIT } from "../rates.ts";
import { bufferOf, USAGE } from "./buffers.ts";
import type { Kernel } from "./pipelines.ts";

interface Slice extends Omit<Launch, "shader"> {
  kernel: Kernel;
  /** With this it has a pass of its own, which is timed. */
  timestampWrites?: GPUComputePassTimestampWrites;
}

const UNIFORM_SLOT_BYTES = 256;
const DISPATCHES_PER_SUBMIT = 64;
/** Several times what the largest model's step needs. */
const MOST_BIND_GROUPS = 2 ** 14;

/** Records dispatches, and submits them in batches that end well before a watchdog would. */
export class Recorder {
  private readonly uniforms: GPUBuffer;
  private readonly uniformData = new DataView(
    new ArrayBuffer(UNIFORM_SLOT_BYTES * DISPATCHES_PER_SUBMIT),
  );
  private readonly bindGroups = new Map<string, GPUBindGroup>();
  private open?: { encoder: GPUCommandEncoder; pass: GPUComputePassEncoder };
  private dispatches = 0;
  private seconds = 0;

  constructor(private readonly device: GPUDevice) {
    const size = this.uniformData.byteLength;
    this.uniforms = device.createBuffer({ label: "uniforms", size, usage: USAGE.uniform });
  }

  record({ kernel, buffers, params, workgroups, seconds, timestampWrites }: Slice): void {
    if (!kernel.pipeline) throw kernel.failure;
    if (timestampWrites || this.seconds + seconds > SECONDS_PER_SUBMIT) this.submit();
    const offset = this.dispatches * UNIFORM_SLOT_BYTES;
    kernel.shader.params.forEach(({ type }, index) => {
      if (type === "f32") this.uniformData.setFloat32(offset + 4 * index, params[index], true);
      else this.uniformData.setUint32(offset + 4 * index, params[index], true);
    });
    if (!this.open) {
      const encoder = this.device.createCommandEncoder({ label: "kernels" });
      const pass = encoder.beginComputePass({ label: "kernels", timestampWrites });
      this.open = { encoder, pass };
    }
    const { pass } = this.open;
    pass.setPipeline(kernel.pipeline);
    pass.setBindGroup(0, this.bindGroupFor(kernel, buffers), [offset]);
    pass.dispatchWorkgroups(workgroups);
    this.seconds += seconds;
    if (++this.dispatches === DISPATCHES_PER_SUBMIT || timestampWrites) this.submit();
  }

  submit(): void {
    if (!this.open) return;
    const { encoder, pass } = this.open;
    const used = this.dispatches * UNIFORM_SLOT_BYTES;
    this.open = undefined;
    this.dispatches = 0;
    this.seconds = 0;
    pass.end();
    this.device.queue.writeBuffer(this.uniforms, 0, this.uniformData.buffer, 0, used);
    this.device.queue.submit([encoder.finish()]);
  }

  /** Recorded work and bind groups may still name the buffer. */
  destroy(raw: GPUBuffer): void {
    this.submit();
    this.bindGroups.clear();
    raw.destroy();
  }

  /** A pooled buffer is bound whole, so that batches of other lengths find the same group. */
  private bindGroupFor({ shader, layout }: Kernel, buffers: readonly DeviceBuffer[]) {
    const resources: GPUBufferBinding[] = buffers.map((each) => {
      const [buffer, { offset, bytes }] = [bufferOf(each), each];
      return offset === undefined ? { buffer } : { buffer, offset, size: bytes };
    });
    const key =
      shader.label + resources.map((each) => [serialOf(each.buffer), each.offset, each.size]);
    const known = this.bindGroups.get(key);
    if (known) return known;
    resources.push({ buffer: this.uniforms, size: UNIFORM_SLOT_BYTES });
    const entries = resources.map((resource, binding) => ({ binding, resource }));
    const group = this.device.createBindGroup({ label: shader.name, layout, entries });
    if (this.bindGroups.size === MOST_BIND_GROUPS) this.bindGroups.clear();
    this.bindGroups.set(key, group);
    return group;
  }
}
