/** The floating-point types that weights come in. */
export type FloatType = "f32" | "f16" | "bf16";

/** How many values of each stored type share how many bytes. The q types are ggml's. */
export const BLOCKS = {
  f32: { values: 1, bytes: 4 },
  f16: { values: 1, bytes: 2 },
  bf16: { values: 1, bytes: 2 },
  q8_0: { values: 32, bytes: 34 },
  q4_0: { values: 32, bytes: 18 },
  q4_1: { values: 32, bytes: 20 },
  q5_0: { values: 32, bytes: 22 },
  q5_1: { values: 32, bytes: 24 },
  q4_k: { values: 256, bytes: 144 },
  q5_k: { values: 256, bytes: 176 },
  q6_k: { values: 256, bytes: 210 },
} as const;

export type StoredType = keyof typeof BLOCKS;

export function isFloatType(type: StoredType): type is FloatType {
  return BLOCKS[type].values === 1;
}

export function byteLength(type: StoredType, values: number): number {
  return (values / BLOCKS[type].values) * BLOCKS[type].bytes;
}

export function bytesOf(view: ArrayBufferView): Uint8Array<ArrayBuffer> {
  return new Uint8Array(view.buffer as ArrayBuffer, view.byteOffset, view.byteLength);
}

export function joinBytes(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const joined = new Uint8Array(parts.reduce((total, { length }) => total + length, 0));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}

export const LARGEST_HALF = 65_504;

let everyHalf: Float32Array | undefined;
const oneFloat = new Float32Array(1);
const oneWord = new Uint32Array(oneFloat.buffer);

export function toFloat32(bytes: Uint8Array, type: FloatType): Float32Array<ArrayBuffer> {
  // Copied, because the bytes need not be aligned.
  const { buffer } = new Uint8Array(bytes);
  if (type === "f32") return new Float32Array(buffer);
  const halves = new Uint16Array(buffer);
  const values = new Float32Array(halves.length);
  if (type === "f16") {
    everyHalf ??= Float32Array.from({ length: 2 ** 16 }, (_, bits) => halfToNumber(bits));
    for (let i = 0; i < halves.length; i++) values[i] = everyHalf[halves[i]];
  } else {
    const words = new Uint32Array(values.buffer);
    for (let i = 0; i < halves.length; i++) words[i] = halves[i] << 16;
  }
  return values;
}

/** Rounds to the nearest, and a tie to even. */
export function fromFloat32(values: Float32Array, type: FloatType): Uint8Array {
  if (type === "f32") return bytesOf(values);
  const words = new Uint32Array(values.buffer, values.byteOffset, values.length);
  const halves = new Uint16Array(words.length);
  for (let i = 0; i < words.length; i++) {
    halves[i] = type === "f16" ? wordToHalf(words[i]) : roundOff(words[i], 16);
  }
  return bytesOf(halves);
}

export function numberToHalf(value: number): number {
  oneFloat[0] = value;
  return wordToHalf(oneWord[0]);
}

function wordToHalf(word: number): number {
  const sign = (word >>> 16) & 0x8000;
  const size = word & 0x7fffffff;
  const exponent = (size >>> 23) - 112;
  if (size > 0x7f800000) return 0x7e00;
  if (exponent < -10) return sign;
  if (exponent <= 0) return sign | roundOff((size & 0x7fffff) | 0x800000, 14 - exponent);
  return sign | Math.min(0x7c00, roundOff(size - (112 << 23), 13));
}

function roundOff(word: number, bits: number): number {
  return (word + (1 << (bits - 1)) - 1 + ((word >>> bits) & 1)) >>> bits;
}

export function halfToNumber(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 0) return sign * fraction * 2 ** -24;
  if (exponent === 31) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * (1024 + fraction) * 2 ** (exponent - 25);
}
