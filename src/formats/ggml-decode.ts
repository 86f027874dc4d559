/** ggml's block formats, decoded on the CPU. shaders/lib/ggml.wgsl reads the same layouts. */
import {
  BLOCKS,
  type FloatType,
  halfToNumber,
  isFloatType,
  type StoredType,
  toFloat32,
} from "./dtypes.ts";

type Decoder = (block: Uint8Array, values: Float32Array) => void;

const halfAt = (block: Uint8Array, at: number): number =>
  halfToNumber(block[at] | (block[at + 1] << 8));
const signed = (byte: number): number => (byte << 24) >> 24;

/** A scale, perhaps a minimum, perhaps each value's fifth bit, and 16 bytes of nibbles. */
function small(bits: 4 | 5, hasMinimum: boolean): Decoder {
  const fifths = hasMinimum ? 4 : 2;
  return (block, values) => {
    const scale = halfAt(block, 0);
    const minimum = hasMinimum ? halfAt(block, 2) : -scale * 2 ** (bits - 1);
    for (let i = 0; i < 32; i++) {
      const low = (block[block.length - 16 + (i & 15)] >> (4 * (i >> 4))) & 15;
      const high = bits === 5 ? (block[fifths + (i >> 3)] >> (i & 7)) & 1 : 0;
      values[i] = scale * (low + 16 * high) + minimum;
    }
  };
}

/** Each 32 values have a 6-bit scale and minimum, packed into twelve bytes. */
function grouped(bits: 4 | 5): Decoder {
  return (block, values) => {
    const [unit, minimumUnit] = [halfAt(block, 0), halfAt(block, 2)];
    for (let group = 0; group < 8; group++) {
      const at = 4 + (group & 3);
      const sixBits = (byte: number, shift: number): number =>
        group < 4 ? byte & 63 : ((block[at + 8] >> shift) & 15) | ((byte >> 6) << 4);
      const scale = unit * sixBits(block[at], 0);
      const minimum = minimumUnit * sixBits(block[at + 4], 4);
      for (let i = 0; i < 32; i++) {
        const low = (block[block.length - 128 + 32 * (group >> 1) + i] >> (4 * (group & 1))) & 15;
        const high = bits === 5 ? (block[16 + i] >> group) & 1 : 0;
        values[32 * group + i] = scale * (low + 16 * high) - minimum;
      }
    }
  };
}

const DECODERS: Record<Exclude<StoredType, FloatType>, Decoder> = {
  q8_0(block, values) {
    const scale = halfAt(block, 0);
    for (let i = 0; i < 32; i++) values[i] = scale * signed(block[2 + i]);
  },
  q4_0: small(4, false),
  q4_1: small(4, true),
  q5_0: small(5, false),
  q5_1: small(5, true),
  q4_k: grouped(4),
  q5_k: grouped(5),
  q6_k(block, values) {
    const unit = halfAt(block, 208);
    for (let i = 0; i < 256; i++) {
      const low = (block[64 * (i >> 7) + (i & 63)] >> ((i & 64) >> 4)) & 15;
      const high = (block[128 + 32 * (i >> 7) + (i & 31)] >> ((i & 96) >> 4)) & 3;
      values[i] = unit * signed(block[192 + (i >> 4)]) * (low + 16 * high - 32);
    }
  },
};

export function decodeValues(bytes: Uint8Array, type: StoredType): Float32Array {
  if (isFloatType(type)) return toFloat32(bytes, type);
  const { values: count, bytes: size } = BLOCKS[type];
  const values = new Float32Array((bytes.length / size) * count);
  for (let i = 0; i * size < bytes.length; i++) {
    DECODERS[type](bytes.subarray(i * size, (i + 1) * size), values.subarray(i * count));
  }
  return values;
}
