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

export function toFloat32(bytes: Uint8Array, type: FloatType): Float32Array<ArrayBuffer> {
  // Copied, because the bytes need not be aligned.
  const { buffer } = new Uint8Array(bytes);
  if (type === "f32") return new Float32Array(buffer);
  const halves = new Uint16Array(buffer);
  if (type === "f16") return Float32Array.from(halves, halfToNumber);
  return new Float32Array(Uint32Array.from(halves, (bits) => bits << 16).buffer);
}

function halfToNumber(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 0) return sign * fraction * 2 ** -24;
  if (exponent === 31) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * (1024 + fraction) * 2 ** (exponent - 25);
}
