/**
 * A pass is one batch on its way through the model. Each op runs its forward kernel and records
 * how to go back; `backward` replays the records in reverse, over the segments that have weight.
 */

import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import { Arena } from "../kernels/arena.ts";
import { Batch, type Segment } from "../kernels/batch.ts";
import { type BatchContext, gatherRows } from "../kernels/rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import type { Adapters } from "../parameters/adapters.ts";
import type { DecodingCache } from "./decoding-cache.ts";
import { Gradients } from "./gradients.ts";

export interface PassOptions {
  adapters?: Adapters;
  /** Keep what the backward pass needs. */
  recording?: boolean;
  /** Keep only each block's input, and compute the block again on the way back. */
  checkpointing?: boolean;
  /** With `checkpointing`: this many of the top layers keep all the same. No bit depends on it. */
  keptLayers?: number;
  dropoutRate?: number;
  /** The most rows that passes like this one have. */
  capacity?: number;
  /** The same for the layers that the hypotheses share. By default it is a Kth of `capacity`. */
  sharedCapacity?: number;
  /** In decoding: layers also see the tokens of earlier passes. */
  cache?: DecodingCache;
}

export interface BackwardStep {
  /** Its batch holds only the segments that go backward; `upstream` and `saved` match it. */
  pass: Pass;
  upstream: Tensor;
  /** For an op with several outputs. `upstream` is the first. */
  upstreams: Tensor[];
  saved: Tensor[];
  gradients: Gradients;
}

export interface Operation {
  inputs: Tensor[];
  /** The op has adapter weights of its own. */
  trainable?: boolean;
  saved?: Tensor[];
  backward(step: BackwardStep): void;
}

/** The names of the carried tensors that a block takes, and of those that it leaves. */
export interface Carrying {
  reads: readonly string[];
  writes: readonly string[];
}

export class Pass implements BatchContext {
  private tape: { outputs: readonly Tensor[]; operation: Operation }[] = [];

  private constructor(
    readonly device: Device,
    readonly arena: Arena,
    readonly batch: Batch,
    readonly options: PassOptions,
    /** For a pass over some of another's segments: where each row lies in the other. */
    private readonly sourceRows?: DeviceBuffer,
    /** What later layers take from earlier ones, besides the hidden states. */
    readonly carried = new Map<string, Tensor>(),
  ) {}

  /** Everything that the pass allocated is freed when `work` ends, however it ends. */
  static async run<T>(
    device: Device,
    segments: readonly Segment[],
    options: PassOptions,
    work: (pass: Pass) => Promise<T>,
  ): Promise<T> {
    const arena = new Arena(device, options.capacity);
    try {
      return await work(new Pass(device, arena, new Batch(arena, segments), options));
    } finally {
      arena.dispose();
    }
  }

  /** Like `run`, for work that only queues dispatches. Its buffers are free for the next at once. */
  static queue<T>(
    device: Device,
    segments: readonly Segment[],
    options: PassOptions,
    work: (pass: Pass) => T,
  ): T {
    const arena = new Arena(device, options.capacity);
    try {
      return work(new Pass(device, arena, new Batch(arena, segments), options));
    } finally {
      arena.dispose();
    }
  }

  /** A pass over other segments, with a tape of its own. It ends with this one. */
  beside(segments: readonly Segment[], capacity?: number): Pass {
    const arena = this.arena.child(capacity);
    return new Pass(this.device, arena, new Batch(arena, segments), this.options);
  }

  record(output: Tensor, operation: Operation): Tensor {
    return this.recordAll([output], operation)[0];
  }

  /** For an op with several outputs. Either all of them get a gradient, or none. */
  recordAll(outputs: readonly Tensor[], operation: Operation): readonly Tensor[] {
    const needsGradient =
      !!operation.trainable || operation.inputs.some((input) => input.needsGradient);
    for (const output of outputs) output.needsGradient = needsGradient;
    if (needsGradient && this.options.recording) {
      for (const tensor of operation.saved ?? []) this.arena.retain(tensor);
      this.tape.push({ outputs, operation });
    }
    return outputs;
  }

  /** Keeps a tensor for later layers, until `dropCarried`. */
  carry(name: string, tensor: Tensor): void {
    this.arena.retain(tensor);
    this.carried.set(name, tensor);
  }

  takeCarried(name: string): Tensor {
    const tensor = this.carried.get(name);
    if (!tensor) throw new Error(`No earlier layer has left its ${name}.`);
    return tensor;
  }

  dropCarried(): void {
    for (const tensor of this.carried.values()) this.arena.release(tensor);
    this.carried.clear();
  }

  /** A layer: the unit of checkpointing. It uses up `input`, and frees its intermediates. */
  block(
    input: Tensor,
    body: (pass: Pass, input: Tensor) => Tensor,
    layersAbove = 0,
    { reads, writes }: Carrying = { reads: [], writes: [] },
  ): Tensor {
    const { recording, checkpointing, keptLayers = 0 } = this.options;
    const checkpointed = recording && checkpointing && layersAbove >= keptLayers;
    const pass = checkpointed ? this.with({ recording: false }, this.carried) : this;
    const output = this.arena.scoped(() => body(pass, input));
    if (checkpointed) {
      const inputs = [input, ...reads.map((name) => this.takeCarried(name))];
      this.recordAll([output, ...writes.map((name) => this.takeCarried(name))], {
        inputs,
        trainable: output.needsGradient,
        saved: inputs,
        backward({ pass, upstreams, saved, gradients }) {
          const [kept, ...read] = saved;
          const again = pass.with({ checkpointing: false }, new Map());
          for (const [at, name] of reads.entries()) again.carry(name, read[at]);
          let result = kept;
          // What only leads to the block's output, such as its last matmul, is not computed again.
          pass.device.runNeeded(() => {
            result = pass.arena.scoped(() => body(again, kept));
            return again.tape
              .flatMap(({ operation }) => operation.saved ?? [])
              .map(({ buffer }) => buffer);
          });
          const results = [result, ...writes.map((name) => again.takeCarried(name))];
          pass.arena.discard(result);
          again.dropCarried();
          const found = again.backwardFrom(results.map((each, at) => [each, upstreams[at]]));
          for (const [at, each] of saved.entries()) {
            const gradient = found.take(each);
            if (!gradient) continue;
            gradients.add(inputs[at], gradient);
            pass.arena.release(gradient);
          }
        },
      });
    }
    this.arena.discard(input);
    return output;
  }

  /** The pass that takes only the segments at `indices` (in rising order) backward. */
  select(indices: readonly number[]): Pass {
    if (indices.length === this.batch.segments.length) return this;
    const segments = indices.map((index) => this.batch.segments[index]);
    const batch = new Batch(this.arena, segments);
    const rows = new Int32Array(batch.rows);
    indices.forEach((source, index) => {
      for (let position = 0; position < segments[index].tokens.length; position++) {
        rows[batch.starts[index] + position] = this.batch.starts[source] + position;
      }
    });
    const sourceRows = this.arena.upload("selected rows", rows);
    return new Pass(this.device, this.arena, batch, this.options, sourceRows);
  }

  /**
   * Adds to the adapters' gradients, and returns those of tensors that no op made.
   * `upstream` has the rows of `selection`.
   */
  backward(output: Tensor, upstream: Tensor, selection: Pass = this): Gradients {
    return this.backwardFrom([[output, upstream]], selection);
  }

  /** Like `backward`, from several outputs. */
  backwardFrom(
    starts: readonly (readonly [output: Tensor, upstream: Tensor])[],
    selection: Pass = this,
  ): Gradients {
    const gradients = new Gradients(this);
    for (const [output, upstream] of starts) {
      gradients.add(output, upstream);
      this.arena.discard(upstream);
    }
    for (const { outputs, operation } of this.tape.reverse()) {
      const upstreams = outputs.flatMap((each) => gradients.take(each) ?? []);
      const saved = operation.saved ?? [];
      if (upstreams.length > 0) {
        if (upstreams.length < outputs.length) throw new Error("An output has no gradient.");
        const step = { pass: selection, upstream: upstreams[0], upstreams, gradients };
        this.arena.scoped(() => {
          operation.backward({ ...step, saved: saved.map((each) => selection.selectRows(each)) });
          return undefined;
        });
        for (const each of upstreams) this.arena.release(each);
      }
      for (const tensor of saved) this.arena.release(tensor);
    }
    this.tape = [];
    return gradients;
  }

  private selectRows(tensor: Tensor): Tensor {
    if (!this.sourceRows) return tensor;
    const selected = gatherRows(this, tensor, this.sourceRows, this.batch.rows);
    selected.needsGradient = tensor.needsGradient;
    return selected;
  }

  private with(options: PassOptions, carried: Pass["carried"]): Pass {
    return new Pass(
      this.device,
      this.arena,
      this.batch,
      { ...this.options, ...options },
      undefined,
      carried,
    );
  }
}
