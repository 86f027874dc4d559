/** The base's weights with an adapter added, a few rows at a time, on the CPU. */

import { ChoraleError } from "../errors.ts";
import { type BaseChanges, moduleOf, placeRows, type TokenRows } from "../formats/base-changes.ts";
import { decodeEightBit, decodeFourBit } from "../formats/bitsandbytes-codec.ts";
import { byteLength, LARGEST_HALF, type StoredType } from "../formats/dtypes.ts";
import { decodeValues } from "../formats/ggml-decode.ts";
import { encodeValues, type WritableType } from "../formats/ggml-encode.ts";
import type { Content } from "../formats/output.ts";
import {
  type AdapterWeights,
  classifierTensors,
  type LoraFactors,
  type LoraSettings,
  loraScale,
} from "../formats/peft.ts";
import { transpose } from "../kernels/tensor.ts";
import type { ModelDescription } from "../models/model.ts";
import type { ModelCheckpoint, PlainTensor } from "../models/weights/checkpoint.ts";
import { locate } from "../models/weights/load.ts";
import { columnsOf, type PlannedMatrix, valueCount } from "../models/weights/plan.ts";
import { inOrder } from "../models/weights/read-matrix.ts";
import { product } from "../numbers.ts";

export interface Weight extends Pick<PlannedMatrix, "role" | "part" | "transposed"> {
  name: string;
  /** [outputs, inputs] for a matrix, however it was stored. */
  shape: number[];
  /** Whole rows. Each block but the last has a multiple of 64 of them. */
  blocks(): AsyncIterable<Float32Array>;
}

type Blocks = AsyncIterable<Float32Array> | Iterable<Float32Array>;

const BLOCK_VALUES = 2 ** 20;
const ROW_MULTIPLE = 64;

export class BaseWeights {
  private checkpoint?: ModelCheckpoint;

  constructor(
    private readonly base: ModelDescription,
    private readonly changes?: BaseChanges,
  ) {}

  /** Nothing is read until a weight's blocks are. */
  merged(adapter: AdapterWeights, settings: LoraSettings): Weight[] {
    const { matrices, form } = this.base;
    const { classifier } = adapter;
    const isReplaced = (tensor: string): boolean =>
      !!classifier && form.head !== form.embedding && moduleOf(tensor) === form.head;
    const firsts = matrices.filter(({ firstRow, tensor }) => firstRow === 0 && !isReplaced(tensor));
    const head = (classifier ? classifierTensors(classifier) : []).map(
      ({ name, shape, values }): Weight => ({
        name,
        shape,
        role: "table",
        async *blocks() {
          yield values;
        },
      }),
    );
    const body = firsts.map(({ tensor: name, shape: own, role, part, transposed }) => {
      const [whole, rows] = [this.changes?.whole.get(name), this.changes?.rows.get(name)];
      const height = Math.max(
        own[0],
        (rows?.indices.at(-1) ?? 0) + 1,
        (!transposed && whole?.shape[0]) || 0,
      );
      const shape = [height, ...own.slice(1)];
      const factors = role === "linear" ? adapter.get(moduleOf(name)) : undefined;
      const read = (): Blocks =>
        whole
          ? inBlocks(transposed ? transpose(whole.values, own[0]) : whole.values, shape)
          : rows
            ? withRows(this.read(name), rows, shape)
            : this.read(name);
      async function* blocks(): AsyncGenerator<Float32Array> {
        let row = 0;
        for await (const block of read()) {
          if (factors) addUpdate(block, row, factors, settings);
          row += block.length / shape[shape.length - 1];
          yield block;
        }
      }
      return { name, shape, role, part, transposed, blocks };
    });
    return [...body, ...head];
  }

  /** Throws if a download that was read does not have its hash. Otherwise frees its storage. */
  async finish(): Promise<void> {
    const { files = [] } = this.checkpoint ?? {};
    for (const file of files) await file.verify?.();
    for (const file of files) await file.discard?.();
  }

  private async *read(name: string): AsyncGenerator<Float32Array> {
    const { source, matrices } = this.base;
    this.checkpoint ??= await source.openCheckpoint();
    for (const planned of matrices.filter(({ tensor }) => tensor === name)) {
      const stored = locate(planned, this.checkpoint, source);
      if ("read" in stored) {
        const saved = await stored.read();
        yield saved.format === "int8"
          ? decodeEightBit(saved)
          : decodeFourBit(saved, valueCount(planned));
      } else yield* plainBlocks(planned, stored);
    }
  }
}

const rowsInBlock = (columns: number): number =>
  ROW_MULTIPLE * Math.ceil(BLOCK_VALUES / ROW_MULTIPLE / columns);

/** Copies, since whoever reads a block may change it. */
function* inBlocks(values: Float32Array, shape: number[]): Generator<Float32Array> {
  const columns = shape[shape.length - 1];
  const size = rowsInBlock(columns) * columns;
  for (let at = 0; at < values.length; at += size) yield values.slice(at, at + size);
}

/** The last block takes the rows that were added. */
async function* withRows(
  blocks: Blocks,
  rows: TokenRows,
  [height, width]: number[],
): AsyncGenerator<Float32Array> {
  const added = (end: number): number => rows.indices.filter((index) => index >= end).length;
  let row = 0;
  for await (const given of blocks) {
    const end = row + given.length / width;
    const block = new Float32Array(
      (end + added(end) === height ? height - row : end - row) * width,
    );
    block.set(given);
    placeRows(rows, block, row);
    yield block;
    row += block.length / width;
    if (row === height) return;
  }
}

async function* plainBlocks(
  planned: PlannedMatrix,
  stored: PlainTensor,
): AsyncGenerator<Float32Array> {
  const { file, type, shift } = stored;
  const columns = columnsOf(planned);
  const start = stored.start + byteLength(type, planned.firstRow * columns);
  const end = start + byteLength(type, valueCount(planned));
  const rows = rowsInBlock(columns);
  const rearranged = stored.transposed || stored.storedRow;
  const size = rearranged ? end - start : byteLength(type, rows * columns);
  for (let at = start; at < end; at += size) {
    const bytes = await file.read(at, Math.min(end, at + size));
    const values = decodeValues(inOrder(bytes, planned, stored), type);
    yield shift ? values.map((value) => value - shift) : values;
  }
}

/** W += scale * B * A, for the rows from `firstRow`. DoRA then gives each row its length. */
function addUpdate(
  block: Float32Array,
  firstRow: number,
  { a, b, magnitude }: LoraFactors,
  settings: LoraSettings,
): void {
  const { r } = settings;
  const scale = loraScale(settings);
  const columns = a.length / r;
  const update = new Float64Array(columns);
  for (let row = 0; row * columns < block.length; row++) {
    update.fill(0);
    for (let j = 0; j < r; j++) {
      const factor = scale * b[(firstRow + row) * r + j];
      for (let i = 0, at = j * columns; i < columns; i++) update[i] += factor * a[at + i];
    }
    const own = block.subarray(row * columns, (row + 1) * columns);
    let squares = 0;
    for (let i = 0; i < columns; i++) {
      update[i] += own[i];
      squares += update[i] * update[i];
    }
    const gain = magnitude && squares > 0 ? magnitude[firstRow + row] / Math.sqrt(squares) : 1;
    for (let i = 0; i < columns; i++) own[i] = gain * update[i];
  }
}

export function countOf({ shape }: Pick<Weight, "shape">): number {
  return product(shape);
}

/** For a change that needs all of a tensor at once. */
export function changed(weight: Weight, change: (whole: Float32Array) => Float32Array): Weight {
  async function* blocks(): AsyncGenerator<Float32Array> {
    const whole = new Float32Array(countOf(weight));
    let at = 0;
    for await (const block of weight.blocks()) {
      whole.set(block, at);
      at += block.length;
    }
    yield change(whole);
  }
  return { ...weight, blocks };
}

export function encoded(weight: Weight, type: WritableType): Content {
  return {
    size: byteLength(type, countOf(weight)),
    async *chunks() {
      for await (const block of weight.blocks()) {
        checkRange(weight.name, block, type);
        yield encodeValues(block, type);
      }
    },
  };
}

export function checkRange(name: string, values: Float32Array, type: StoredType): void {
  const largest = type === "f32" || type === "bf16" ? Number.MAX_VALUE : LARGEST_HALF;
  for (let i = 0; i < values.length; i++) {
    if (Math.abs(values[i]) <= largest) continue;
    const remedy = Number.isFinite(values[i])
      ? "Export it as merged, in bf16"
      : "Fetch the base model again";
    throw new ChoraleError(`${name} holds ${values[i]}, which ${type} cannot store. ${remedy}.`);
  }
}
