/** WGSL's types, and how they lie in memory. */
import type { Register } from "../opcodes.ts";

export type Element = "f32" | "u32" | "i32" | "bool";

/** A scalar, which has one lane, or a vector. Either fits in a register. */
export interface Primitive {
  element: Element;
  lanes: number;
}

/** A matrix is an array of its columns. An array that ends a buffer has no `count`. */
export interface ArrayType {
  item: Type;
  count?: number;
}

export interface Struct {
  names: string[];
  fields: Type[];
}

export type Type = Primitive | ArrayType | Struct;

export const scalar = (element: Element): Primitive => ({ element, lanes: 1 });

const SUFFIXES: Record<string, Element | undefined> = { f: "f32", u: "u32", i: "i32" };

/** `given` is the element in a name such as `vec4<bool>`. */
export function builtInType(name: string, given?: Element): Type | undefined {
  if (/^([fui]32|bool)$/.test(name)) return scalar(name as Element);
  const [, columns, lanes, suffix] = /^(?:vec|mat([234])x)([234])([fui]?)$/.exec(name) ?? [];
  const element = SUFFIXES[suffix] ?? given;
  if (!lanes || !element) return undefined;
  const vector = { element, lanes: Number(lanes) };
  return columns ? { item: vector, count: Number(columns) } : vector;
}

/** A true lane of a vector has all its bits set, and a true scalar is 1. */
export function registerOf({ element, lanes }: Primitive): Register {
  return lanes > 1 ? "v128" : element === "f32" ? "f32" : "i32";
}

/** Of an array or a struct. */
export function partTypes(type: ArrayType | Struct): Type[] {
  return "fields" in type ? type.fields : new Array(type.count).fill(type.item);
}

const roundUp = (value: number, step: number): number => Math.ceil(value / step) * step;

function alignmentOf(type: Type): number {
  if ("lanes" in type) return type.lanes === 3 ? 16 : 4 * type.lanes;
  return "item" in type ? alignmentOf(type.item) : Math.max(...type.fields.map(alignmentOf));
}

export function sizeOf(type: Type): number {
  if ("lanes" in type) return 4 * type.lanes;
  if ("item" in type) return (type.count ?? 0) * strideOf(type);
  const last = type.fields.length - 1;
  return roundUp(offsetOf(type, last) + sizeOf(type.fields[last]), alignmentOf(type));
}

export function strideOf({ item }: ArrayType): number {
  return roundUp(sizeOf(item), alignmentOf(item));
}

export function offsetOf({ fields }: Struct, field: number): number {
  let offset = 0;
  for (const before of fields.slice(0, field))
    offset = roundUp(offset, alignmentOf(before)) + sizeOf(before);
  return roundUp(offset, alignmentOf(fields[field]));
}
