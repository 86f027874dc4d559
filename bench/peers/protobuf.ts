/** As much of the protobuf wire format as a one-node ONNX model needs. */

type Value = number | string | Uint8Array;

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) + 128, ...varint(Math.floor(value / 128))];
}

/** Each field is its number and its value; a nested message is its bytes. */
export function message(...fields: [number, Value][]): Uint8Array {
  const parts = fields.flatMap(([field, value]): ArrayLike<number>[] => {
    if (typeof value === "number") return [varint(field * 8), varint(value)];
    const bytes = typeof value === "string" ? new TextEncoder().encode(value) : value;
    return [varint(field * 8 + 2), varint(bytes.length), bytes];
  });
  return Uint8Array.from(parts.flatMap((part) => Array.from(part)));
}
