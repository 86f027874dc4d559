/** Weights into the ggml types that a Q8_0 or a Q4_K_M file is made of. */
import { range } from "../numbers.ts";
import {
  BLOCKS,
  byteLength,
  type FloatType,
  fromFloat32,
  halfToNumber,
  isFloatType,
  numberToHalf,
} from "./dtypes.ts";
import { fitAffine, fitSymmetric, nearestCode } from "./fit-grid.ts";

/** Gives the value as it will be read. */
function putHalf(block: Uint8Array, at: number, value: number): number {
  const bits = numberToHalf(value);
  block[at] = bits;
  block[at + 1] = bits >> 8;
  return halfToNumber(bits);
}

const groupsOf = (values: Float32Array, size: number): Float32Array[] =>
  range(values.length / size).map((group) => values.subarray(group * size, (group + 1) * size));

const ENCODERS = {
  q8_0(values: Float32Array, block: Uint8Array): void {
    let peak = 0;
    for (let i = 0; i < 32; i++) peak = Math.max(peak, Math.abs(values[i]));
    const step = putHalf(block, 0, peak / 127);
    for (let i = 0; i < 32; i++) block[2 + i] = nearestCode(values[i] / step, -127, 127);
  },

  q5_0(values: Float32Array, block: Uint8Array): void {
    const step = putHalf(block, 0, fitSymmetric(values, 16));
    for (let i = 0; i < 32; i++) {
      const code = 16 + nearestCode(values[i] / step, -16, 15);
      block[6 + (i & 15)] |= (code & 15) << (4 * (i >> 4));
      block[2 + (i >> 3)] |= (code >> 4) << (i & 7);
    }
  },

  q4_k(values: Float32Array, block: Uint8Array): void {
    const fits = groupsOf(values, 32).map((group) => fitAffine(group, 15));
    const stepUnit = putHalf(block, 0, Math.max(...fits.map(({ step }) => step)) / 63);
    const dropUnit = putHalf(block, 2, Math.max(...fits.map(({ drop }) => drop)) / 63);
    for (const [group, fit] of fits.entries()) {
      const steps = nearestCode(fit.step / stepUnit, 1, 63);
      const drops = nearestCode(fit.drop / dropUnit, 0, 63);
      const at = 4 + (group & 3);
      block[at] |= group < 4 ? steps : (steps >> 4) << 6;
      block[at + 4] |= group < 4 ? drops : (drops >> 4) << 6;
      if (group >= 4) block[at + 8] = (steps & 15) | ((drops & 15) << 4);
      for (let i = 0; i < 32; i++) {
        const level = (values[32 * group + i] + drops * dropUnit) / (steps * stepUnit);
        block[16 + 32 * (group >> 1) + i] |= nearestCode(level, 0, 15) << (4 * (group & 1));
      }
    }
  },

  q6_k(values: Float32Array, block: Uint8Array): void {
    const fits = groupsOf(values, 16).map((group) => fitSymmetric(group, 32));
    const unit = putHalf(block, 208, Math.max(...fits.map(Math.abs)) / 127);
    const steps = fits.map((fit) => nearestCode(fit / unit, -127, 127));
    block.set(steps, 192);
    for (let i = 0; i < 256; i++) {
      const code = 32 + nearestCode(values[i] / (unit * steps[i >> 4]), -32, 31);
      block[64 * (i >> 7) + (i & 63)] |= (code & 15) << ((i & 64) >> 4);
      block[128 + 32 * (i >> 7) + (i & 31)] |= (code >> 4) << ((i & 96) >> 4);
    }
  },
};

export type WritableType = FloatType | keyof typeof ENCODERS;

/** Takes whole blocks. */
export function encodeValues(values: Float32Array, type: WritableType): Uint8Array {
  if (isFloatType(type)) return fromFloat32(values, type);
  const { values: count, bytes: size } = BLOCKS[type];
  const bytes = new Uint8Array(byteLength(type, values.length));
  for (let i = 0; i * count < values.length; i++) {
    ENCODERS[type](
      values.subarray(i * count, (i + 1) * count),
      bytes.subarray(i * size, (i + 1) * size),
    );
  }
  return bytes;
}
