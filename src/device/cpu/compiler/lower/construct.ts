/** A type called as a function, and `bitcast`. */
import { range } from "../../../../numbers.ts";
import type { Builder } from "../builder.ts";
import { onSingles, signOf } from "./operators.ts";
import { type Element, type Primitive, partTypes, registerOf, type Type } from "./types.ts";
import {
  constant,
  type Operand,
  type Single,
  single,
  typed,
  type Value,
  zeroOf,
} from "./values.ts";
import { lanesOf, shapeOf, vectorOf, widen } from "./vectors.ts";

export function construct(code: Builder, type: Type, operands: readonly Operand[]): Value {
  if (operands.length === 0) return zeroOf(code, type);
  if ("lanes" in type) {
    const singles = operands.map((each) => single(code, each, type));
    if (singles.length > 1)
      return vectorOf(
        code,
        singles.flatMap((each) => lanesOf(code, each)),
      );
    return widen(code, convert(code, singles[0], type.element), type.lanes);
  }
  const types = partTypes(type);
  if (operands.length === types.length)
    return { type, parts: types.map((part, at) => typed(code, operands[at], part)) };
  // A matrix, from all its scalars.
  const rows = operands.length / types.length;
  const column = (at: number): Operand[] => range(rows).map((row) => operands[at * rows + row]);
  return { type, parts: types.map((part, at) => construct(code, part, column(at))) };
}

function convert(code: Builder, value: Single, element: Element): Single {
  const { type: from, node } = value;
  const type = { ...from, element };
  if (from.element === element) return value;
  if (element === "bool") return onSingles(code, "!=", value, constant(code, from, 0));
  if (from.element === "bool" && from.lanes > 1)
    return { type, node: code.pure("v128.and", [node, constant(code, type, 1).node]) };
  if (element === "f32")
    return {
      type,
      node: code.pure(`${shapeOf(type)}.convert_${shapeOf(from)}${signOf(from)}`, [node]),
    };
  if (from.element === "f32")
    return {
      type,
      node: code.pure(`${shapeOf(type)}.trunc_sat_${shapeOf(from)}${signOf(type)}`, [node]),
    };
  return { type, node };
}

export function bitcast(code: Builder, type: Primitive, { type: from, node }: Single): Single {
  const [to, own] = [registerOf(type), registerOf(from)];
  return { type, node: to === own ? node : code.pure(`${to}.reinterpret_${own}`, [node]) };
}
