/** What an expression gives. Structs, matrices and arrays are taken apart into registers. */
import type { Builder } from "../builder.ts";
import type { Node } from "../ir.ts";
import { refuse } from "../target.ts";
import {
  type ArrayType,
  type Element,
  type Primitive,
  partTypes,
  registerOf,
  type Struct,
  scalar,
  type Type,
} from "./types.ts";

export interface Single {
  type: Primitive;
  node: Node;
}

export interface Composite {
  type: ArrayType | Struct;
  parts: readonly Value[];
}

/** A literal without a suffix, or arithmetic on such. It takes the type of what it meets. */
export interface Untyped {
  number: number;
  isFloat: boolean;
}

export type Value = Single | Composite;
export type Operand = Value | Untyped;

export function constant(code: Builder, type: Primitive, value: number): Single {
  const bits = type.element === "f32" ? new Uint32Array(Float32Array.of(value).buffer)[0] : value;
  const words = type.lanes > 1 ? new Array(4).fill(type.element === "bool" ? -bits : bits) : [bits];
  return { type, node: code.constant(registerOf(type), ...words) };
}

export function zeroOf(code: Builder, type: Type): Value {
  if ("lanes" in type) return constant(code, type, 0);
  return { type, parts: partTypes(type).map((part) => zeroOf(code, part)) };
}

/** `wanted` is what its place asks for, if anything. */
export function typed(code: Builder, operand: Operand, wanted?: Type): Value {
  if (!("number" in operand)) return operand;
  const own: Element = operand.isFloat ? "f32" : "i32";
  return constant(code, scalar(wanted && "lanes" in wanted ? wanted.element : own), operand.number);
}

export function single(code: Builder, operand: Operand, wanted?: Type): Single {
  const value = typed(code, operand, wanted);
  return "node" in value ? value : refuse("a matrix, an array or a struct here");
}

export function columnsOf(code: Builder, operand: Operand): Single[] {
  if (!("parts" in operand)) refuse("anything but a matrix here");
  return operand.parts.map((column) => single(code, column));
}

export function matrixOf(columns: readonly Single[]): Composite {
  return { type: { item: columns[0].type, count: columns.length }, parts: columns };
}

/** `condition` is a scalar. */
export function either(code: Builder, condition: Node, then: Value, otherwise: Value): Value {
  if ("node" in then) {
    const inputs = [then.node, (otherwise as Single).node, condition];
    return { type: then.type, node: code.pure("select", inputs) };
  }
  const others = (otherwise as Composite).parts;
  const parts = then.parts.map((part, at) => either(code, condition, part, others[at]));
  return { type: then.type, parts };
}
