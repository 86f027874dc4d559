import { range } from "../../../../numbers.ts";
import type { Builder } from "../builder.ts";
import type { Node } from "../ir.ts";
import { refuse } from "../target.ts";
import { type Primitive, scalar } from "./types.ts";
import {
  columnsOf,
  constant,
  either,
  matrixOf,
  type Operand,
  type Single,
  single,
  type Untyped,
} from "./values.ts";
import { byLane, lanesOf, shapeOf, unify, vectorOf } from "./vectors.ts";

type Table<T> = Record<string, T | undefined>;

const ARITHMETIC: Table<string> = { "+": "add", "-": "sub", "*": "mul", "/": "div", "%": "rem" };
const BITWISE: Table<string> = { "&": "and", "|": "or", "^": "xor" };
const EQUALITY: Table<string> = { "==": "eq", "!=": "ne" };
const ORDER: Table<string> = { "<": "lt", "<=": "le", ">": "gt", ">=": "ge" };

/** WebAssembly's integers have no sign. The operations have one. */
export function signOf({ element }: Primitive): string {
  return element === "f32" ? "" : element === "i32" ? "_s" : "_u";
}

export function binary(code: Builder, operator: string, left: Operand, right: Operand): Operand {
  if ("number" in left && "number" in right && ARITHMETIC[operator])
    return onNumbers(operator, left, right);
  if ("parts" in left || "parts" in right) return onMatrices(code, operator, left, right);
  return onSingles(code, operator, left, right);
}

export function onSingles(code: Builder, operator: string, left: Operand, right: Operand): Single {
  if (operator === "<<" || operator === ">>")
    return shift(code, operator, single(code, left), single(code, right, scalar("u32")));
  const [a, b] = unify(code, [left, right]);
  const { type } = a;
  const [shape, inputs] = [shapeOf(type), [a.node, b.node]];
  const comparison = EQUALITY[operator] ?? (ORDER[operator] && ORDER[operator] + signOf(type));
  if (comparison)
    return {
      type: { ...type, element: "bool" },
      node: code.pure(`${shape}.${comparison}`, inputs),
    };
  if (BITWISE[operator])
    return {
      type,
      node: code.pure(`${type.lanes > 1 ? "v128" : "i32"}.${BITWISE[operator]}`, inputs),
    };
  const name = ARITHMETIC[operator] ?? refuse(`the operator ${operator}`);
  if (type.element !== "f32" && "/%".includes(operator))
    return byLane(code, [a, b], (x, y) => divide(code, name, x, y));
  return { type, node: code.pure(`${shape}.${name}`, inputs) };
}

export function unary(code: Builder, operator: string, operand: Operand): Operand {
  if (operator === "-" && "number" in operand) return { ...operand, number: -operand.number };
  const value = single(code, operand);
  const { type, node } = value;
  if (operator === "-" && type.element === "f32")
    return { type, node: code.pure(`${shapeOf(type)}.neg`, [node]) };
  if (operator === "-") return onSingles(code, "-", constant(code, type, 0), value);
  if (operator === "!") return onSingles(code, "^", value, constant(code, type, 1));
  if (operator === "~") return onSingles(code, "^", value, constant(code, type, -1));
  return refuse("pointers");
}

/** From the first lane to the last. */
export function dot(code: Builder, left: Operand, right: Operand): Single {
  return sum(code, lanesOf(code, onSingles(code, "*", left, right)));
}

function sum(code: Builder, terms: readonly Single[]): Single {
  return terms.reduce((total, term) => onSingles(code, "+", total, term));
}

function onNumbers(operator: string, left: Untyped, right: Untyped): Untyped {
  const [a, b, isFloat] = [left.number, right.number, left.isFloat || right.isFloat];
  const exact = { "+": a + b, "-": a - b, "*": a * b, "/": a / b }[operator] ?? a % b;
  return { number: isFloat ? exact : Math.trunc(exact), isFloat };
}

function onMatrices(code: Builder, operator: string, left: Operand, right: Operand): Operand {
  if ("parts" in left && "parts" in right) {
    if (operator === "*") refuse("a product of two matrices");
    const others = columnsOf(code, right);
    return matrixOf(
      columnsOf(code, left).map((own, at) => onSingles(code, operator, own, others[at])),
    );
  }
  const columns = columnsOf(code, "parts" in left ? left : right);
  const other = single(code, "parts" in left ? right : left, scalar("f32"));
  if (other.type.lanes === 1)
    return matrixOf(columns.map((column) => onSingles(code, operator, column, other)));
  if ("parts" in right)
    return vectorOf(
      code,
      columns.map((column) => dot(code, other, column)),
    );
  return sum(
    code,
    lanesOf(code, other).map((weight, at) => onSingles(code, "*", columns[at], weight)),
  );
}

/** Where WebAssembly would trap, WGSL divides by 1. */
function divide(code: Builder, name: string, a: Single, b: Single): Single {
  const { type } = a;
  const equals = (value: Single, number: number): Single =>
    onSingles(code, "==", value, constant(code, type, number));
  let traps = equals(b, 0);
  if (type.element === "i32")
    traps = onSingles(code, "|", traps, onSingles(code, "&", equals(a, -(2 ** 31)), equals(b, -1)));
  const divisor = either(code, traps.node, constant(code, type, 1), b) as Single;
  return { type, node: code.pure(`i32.${name}${signOf(type)}`, [a.node, divisor.node]) };
}

/** A vector is shifted as a whole only if every lane is known to move equally far. */
function shift(code: Builder, operator: string, value: Single, amount: Single): Single {
  const { type } = value;
  const { op, inputs, immediates } = amount.node;
  const isEven = op === "const" && immediates.every((word) => word === immediates[0]);
  const bits = isEven
    ? code.integer(immediates[0])
    : op === "i32x4.splat"
      ? inputs[0]
      : amount.node;
  const isByBytes = op === "const" && immediates.every((word) => word % 8 === 0);
  if (bits.register === "v128" && isByBytes && operator === ">>" && type.element === "u32")
    return { type, node: dropLowBytes(code, value.node, immediates) };
  if (bits.register === "v128")
    return byLane(code, [value, amount], (x, y) => shift(code, operator, x, y));
  const name = operator === "<<" ? "shl" : `shr${signOf(type)}`;
  return { type, node: code.pure(`${shapeOf(type)}.${name}`, [value.node, bits]) };
}

/** This is how shaders take the bytes of a word apart. */
function dropLowBytes(code: Builder, vector: Node, bits: readonly number[]): Node {
  const order = range(16).map((byte) => {
    const skipped = bits[byte >> 2] / 8;
    return (byte % 4) + skipped < 4 ? byte + skipped : 16;
  });
  return code.pure("i8x16.shuffle", [vector, code.constant("v128", 0, 0, 0, 0)], order);
}
