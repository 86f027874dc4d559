/** A GPU and its queue. Recorded work is submitted in short batches. */
import { range, sum } from "../../numbers.ts";
import type { Assembled } from "../assemble.ts";
import { Device, type Launch, MAILBOX_BYTES } from "../device.ts";
import { BufferPool, DEFAULT_BINDING_LIMIT, type DeviceBuffer } from "../pool.ts";
import { SECONDS_PER_SUBMIT } from "../rates.ts";
import { gpuVariants } from "../variant.ts";
import { Backlog } from "./backlog.ts";
import { bufferOf, USAGE } from "./buffers.ts";
import { ErrorWatch } from "./error-watch.ts";
import { Mailbox } from "./mailbox.ts";
import { Pipelines } from "./pipelines.ts";
import { Recorder } from "./recorder.ts";
import { Timestamps } from "./timestamps.ts";

/** Fewer would leave much of a GPU idle, and end no sooner. */
const FEWEST_WORKGROUPS_IN_A_SLICE = 64;
const MOST_PLANNED_BYTES = 2 ** 32;

export class WebGpuDevice extends Device {
  readonly pool: BufferPool;
  readonly memoryHint: number;
  private readonly pipelines: Pipelines;
  private readonly errors: ErrorWatch;
  private readonly recorder: Recorder;
  private readonly backlog = new Backlog((error) => this.errors.fail(error));
  private mailbox?: Mailbox;
  /** While this is set, each dispatch has a pass of its own, which is timed. */
  private timestamps?: Timestamps;

  constructor(
    readonly webgpu: GPUDevice,
    name: string,
  ) {
    super(name, gpuVariants(webgpu.features));
    const { maxBufferSize, maxStorageBufferBindingSize } = webgpu.limits;
    // WebGPU does not say how much memory there is. The largest buffer is the only hint.
    this.memoryHint = Math.min(maxBufferSize, MOST_PLANNED_BYTES);
    this.errors = new ErrorWatch(webgpu);
    this.recorder = new Recorder(webgpu);
    this.pipelines = new Pipelines(webgpu, (fraction) => this.onCompiling?.(fraction));
    this.pool = new BufferPool({
      largest: Math.min(maxBufferSize, maxStorageBufferBindingSize),
      create: (label, size, kind) =>
        webgpu.createBuffer({ label, size, usage: USAGE[kind === "readback" ? kind : "storage"] }),
      destroy: (raw) => this.backlog.run(() => this.recorder.destroy(raw as GPUBuffer)),
    });
  }

  copy(source: DeviceBuffer, target: DeviceBuffer, offset = 0, bytes = source.bytes): void {
    this.afterRecorded((queue) => {
      const encoder = this.webgpu.createCommandEncoder({ label: "copy" });
      const to = (target.offset ?? 0) + offset;
      encoder.copyBufferToBuffer(bufferOf(source), source.offset ?? 0, bufferOf(target), to, bytes);
      queue.submit([encoder.finish()]);
    });
  }

  override readAll(buffers: readonly DeviceBuffer[]): Promise<ArrayBuffer[]> {
    this.makeRoom(sum(buffers.map(({ bytes }) => bytes)));
    return super.readAll(buffers);
  }

  readLater(buffer: DeviceBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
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

  finish(): Promise<void> {
    this.collect();
    this.bytesUnderWay = 0;
    return new Promise((resolve) =>
      this.afterRecorded((queue) => resolve(this.errors.check(queue.onSubmittedWorkDone()))),
    );
  }

  async hasRoomFor(bytes: number): Promise<boolean> {
    const { webgpu } = this;
    webgpu.pushErrorScope("out-of-memory");
    const trials = range(Math.ceil(bytes / DEFAULT_BINDING_LIMIT)).map(() =>
      webgpu.createBuffer({ label: "trial", size: DEFAULT_BINDING_LIMIT, usage: USAGE.storage }),
    );
    const refusal = await webgpu.popErrorScope().catch(() => true);
    for (const trial of trials) trial.destroy();
    return !refusal;
  }

  destroy(): void {
    this.webgpu.destroy();
  }

  protected send(buffer: DeviceBuffer, given: Uint8Array<ArrayBuffer>, offset: number): void {
    let bytes = given;
    // The caller may change its data before a delayed write has happened.
    if (bytes.length % 4 !== 0 || !this.backlog.isEmpty) {
      bytes = new Uint8Array(Math.ceil(given.length / 4) * 4);
      bytes.set(given);
    }
    this.afterRecorded((queue) =>
      queue.writeBuffer(bufferOf(buffer), (buffer.offset ?? 0) + offset, bytes),
    );
  }

  /** Work that is too much for one dispatch or one submission is cut into slices. */
  protected launch({ shader, buffers, params, workgroups: total, seconds }: Launch): void {
    const kernel = this.pipelines.get(shader);
    const slices = Math.max(
      Math.ceil(total / this.webgpu.limits.maxComputeWorkgroupsPerDimension),
      Math.min(
        Math.ceil(seconds / SECONDS_PER_SUBMIT),
        Math.floor(total / FEWEST_WORKGROUPS_IN_A_SLICE),
      ),
    );
    const size = Math.ceil(total / slices);
    for (let first = 0; first < total; first += size) {
      const workgroups = Math.min(size, total - first);
      const slice = {
        kernel,
        buffers,
        params: params.with(0, first),
        workgroups,
        seconds: (seconds * workgroups) / total,
        timestampWrites: this.timestamps?.next(shader),
      };
      this.backlog.run(() => this.recorder.record(slice), kernel.compiling);
    }
  }

  protected async timeLaunches(
    work: () => Promise<unknown>,
  ): Promise<[Assembled, number][] | undefined> {
    if (!this.webgpu.features.has("timestamp-query")) return undefined;
    const timestamps = new Timestamps(this.webgpu);
    this.timestamps = timestamps;
    try {
      await work();
      this.afterRecorded((queue) => timestamps.resolve(queue));
      return timestamps.millisecondsIn(await this.read(timestamps.buffer));
    } finally {
      this.timestamps = undefined;
      timestamps.dispose();
    }
  }

  /** Hands `action` the device's queue, once all the work so far is on it. */
  private afterRecorded(action: (queue: GPUQueue) => void): void {
    this.backlog.run(() => {
      this.recorder.submit();
      action(this.webgpu.queue);
    });
  }

  private makeRoom(bytes: number): Mailbox {
    if (!this.mailbox?.hasRoomFor(bytes)) this.collect();
    this.mailbox ??= new Mailbox(
      this.allocate("readback", Math.max(bytes, MAILBOX_BYTES), "readback"),
    );
    return this.mailbox;
  }
}
