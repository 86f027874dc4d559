/** Protobuf messages without their schemas: each field is its number and its value. */
import { PbfWriter } from "pbf";

/** A bare number is an integer, and a nested message is its bytes. */
export type FieldValue = number | string | Uint8Array | { f32: number } | { f64: number };

/** A list is a repeated field. */
export function message(fields: Record<number, FieldValue | readonly FieldValue[]>): Uint8Array {
  const writer = new PbfWriter();
  for (const [key, values] of Object.entries(fields)) {
    const tag = Number(key);
    for (const value of [values].flat()) {
      if (typeof value === "number") writer.writeVarintField(tag, value);
      else if (typeof value === "string") writer.writeStringField(tag, value);
      else if ("f32" in value) writer.writeFloatField(tag, value.f32);
      else if ("f64" in value) writer.writeDoubleField(tag, value.f64);
      else writer.writeBytesField(tag, value);
    }
  }
  return writer.finish();
}
