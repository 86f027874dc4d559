/** The layer that tuning runs: a norm, three joined NF4 projections with adapters, and attention. */

import type { Device } from "../../device/device.ts";
import type { DeviceBuffer } from "../../device/pool.ts";
import { BLOCK_SIZE, NF4_MAP } from "../../formats/bitsandbytes.ts";
import { bytesOf } from "../../formats/dtypes.ts";
import type { AdapterWeights } from "../../formats/peft.ts";
import { joinMatrices } from "../../kernels/joined-matrices.ts";
import { type Matrix, releaseMatrix } from "../../kernels/matrix.ts";
import { quantizeMatrix } from "../../kernels/quantize.ts";
import type { Linear } from "../../ops/linear.ts";
import { Adapters } from "../../parameters/adapters.ts";
import { Random } from "../../random.ts";

export const NAMES = ["q", "k", "v"];
export const RANK = 16;
export const HEAD_SIZE = 64;
export const EPSILON = 1e-6;

export interface TrialWeights {
  width: number;
  /** Each is [width, width], and quantizes without loss. */
  frozen: Float32Array[];
  adapter: AdapterWeights;
}

export interface TrialLayer {
  layers: Linear[];
  adapters: Adapters;
  /** The norm's weight. */
  ones: DeviceBuffer;
  dispose(): void;
}

export function trialWeights(width: number): TrialWeights {
  const random = new Random("trial", width);
  // Every block has the same largest value.
  const weight = (_: unknown, at: number): number =>
    (at % BLOCK_SIZE === 0 ? 1 : NF4_MAP[random.below(NF4_MAP.length)]) / 8;
  const factor = (): Float32Array => random.floats(RANK * width, 0.2);
  return {
    width,
    frozen: NAMES.map(() => Float32Array.from({ length: width * width }, weight)),
    adapter: new Map(NAMES.map((name) => [name, { a: factor(), b: factor() }])),
  };
}

export async function loadTrialLayer(device: Device, given: TrialWeights): Promise<TrialLayer> {
  const { width, frozen, adapter } = given;
  const matrices: Matrix[] = [];
  for (const values of frozen) {
    const source = { rows: width, columns: width, type: "f32", pieces: [bytesOf(values)] } as const;
    matrices.push(await quantizeMatrix(device, "trial", source, true));
  }
  const layers = joinMatrices(device, "trial", matrices).map((weight, at) => ({
    name: NAMES[at],
    weight,
  }));
  const modules = NAMES.map((name) => ({ name, inputs: width, outputs: width }));
  const settings = { r: RANK, lora_alpha: RANK, use_rslora: false };
  const adapters = new Adapters(device, modules, settings, [adapter], { trainable: true });
  const ones = device.upload("trial", new Float32Array(width).fill(1), "lasting");
  function dispose(): void {
    for (const { weight } of layers) releaseMatrix(weight);
    adapters.dispose();
    ones.release();
  }
  return { layers, adapters, ones, dispose };
}
