/** Models of any shape with made-up weights, which go through the real loader. */

import type { Device } from "../device/device.ts";
import { BLOCK_SIZE, DYNAMIC_MAP, NESTED_BLOCK_SIZE, NF4_MAP } from "../formats/bitsandbytes.ts";
import { bytesOf } from "../formats/dtypes.ts";
import type { FolderFile } from "../formats/folder.ts";
import type { FourBitMatrix } from "../kernels/quantize.ts";
import { loadNetwork, type Model, type ModelConfig } from "../models/model.ts";
import type { ModelCheckpoint } from "../models/weights/checkpoint.ts";
import type { LoadOptions } from "../models/weights/load.ts";
import { columnsOf, type PlannedMatrix, valueCount } from "../models/weights/plan.ts";
import { hash, Random } from "../random.ts";

const SPREAD = 0.03;
/** A prime, so that no two rows are alike. */
const PERIOD = 65_521;
/** Every matrix repeats these values, in bfloat16, from the byte that `startOf` gives. */
export const NOISE = bytesOf(
  Uint16Array.from(
    new Uint32Array(new Random("weights").floats(PERIOD, SPREAD).buffer),
    (bits) => bits >>> 16,
  ),
);
const ONE = bytesOf(Uint16Array.of(0x3f80));

function repeating(pattern: Uint8Array, start: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let at = 0; at < length; ) {
    const from = (start + at) % pattern.length;
    const piece = pattern.subarray(from, from + length - at);
    bytes.set(piece, at);
    at += piece.length;
  }
  return bytes;
}

function endless(name: string, pattern: Uint8Array): FolderFile {
  return {
    name,
    size: Number.POSITIVE_INFINITY,
    read: async (start, end) => repeating(pattern, start, end - start),
  };
}

export const startOf = (tensor: string): number => 2 * (hash(tensor) % PERIOD);

/** The first values of a generated matrix, in bfloat16. */
export function generatedBytes(tensor: string, count: number): Uint8Array {
  return repeating(NOISE, startOf(tensor), 2 * count);
}

function alreadyQuantized(planned: PlannedMatrix): FourBitMatrix {
  const blocks = valueCount(planned) / BLOCK_SIZE;
  const random = new Random(planned.tensor);
  const codes = Uint8Array.from(random.floats(PERIOD), (value) => 128 * (value + 1));
  return {
    rows: planned.rows,
    columns: columnsOf(planned),
    format: "nf4",
    decodesTo: "f32",
    codes: repeating(codes, 0, valueCount(planned) / 2),
    map: NF4_MAP,
    absmax: repeating(codes, 0, blocks),
    nested: {
      map: DYNAMIC_MAP,
      offset: SPREAD,
      absmax: new Float32Array(Math.ceil(blocks / NESTED_BLOCK_SIZE)).fill(SPREAD / 4),
    },
  };
}

/** With `saved4Bit`, it is like a checkpoint that bitsandbytes saved, and nothing is quantized. */
export function generateModel(
  device: Device,
  config: ModelConfig,
  options: LoadOptions & { saved4Bit?: boolean },
): Promise<Model> {
  const [noise, ones] = [endless("noise", NOISE), endless("ones", ONE)];
  const checkpoint: ModelCheckpoint = {
    files: [noise, ones],
    find(planned) {
      const { role, tensor, shape } = planned;
      if (role === "vector") return { file: ones, start: 0, type: "bf16", shape };
      const place = { file: noise, start: startOf(tensor) };
      return role === "linear" && options.saved4Bit
        ? { ...place, read: async () => alreadyQuantized(planned) }
        : { ...place, type: "bf16", shape };
    },
  };
  const cacheKey = `generated/${hash(JSON.stringify(config))}`;
  return loadNetwork(
    device,
    config,
    { name: "generated", cacheKey, openCheckpoint: async () => checkpoint },
    options,
  );
}
