/** The floating-point types that weights come in. */
export type FloatType = "f32" | "f16" | "bf16";

export const BYTES_PER_VALUE: Readonly<Record<FloatType, number>> = { f32: 4, f16: 2, bf16: 2 };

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
