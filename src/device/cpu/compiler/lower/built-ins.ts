/** The functions that become a few instructions. shaders/lib/cpu_built_ins.wgsl has the others. */
import type { Builder } from "../builder.ts";
import { refuse, type Target } from "../target.ts";
import { dot, onSingles, signOf } from "./operators.ts";
import { scalar } from "./types.ts";
import { either, type Operand, type Single, single } from "./values.ts";
import { shapeOf, unify } from "./vectors.ts";

type BuiltIn = (code: Builder, operands: readonly Operand[], target: Target) => Single;

/** The result has the operands' type. */
function instruction(
  code: Builder,
  op: string,
  operands: readonly Single[],
  bytes?: number[],
): Single {
  const inputs = operands.map(({ node }) => node);
  return { type: operands[0].type, node: code.pure(op, inputs, bytes) };
}

function onEachLane(name: string): BuiltIn {
  return (code, [operand]) => {
    const value = single(code, operand, scalar("f32"));
    return instruction(code, `${shapeOf(value.type)}.${name}`, [value]);
  };
}

/** A NaN in the first operand is kept, so that a broken value reaches the loss. */
function extreme(code: Builder, name: "min" | "max", operands: readonly Operand[]): Single {
  const [a, b] = unify(code, operands);
  const { type } = a;
  if (type.lanes > 1) {
    // `f32x4.min` takes eight instructions on x86, and `pmin` one.
    const op = type.element === "f32" ? `f32x4.p${name}` : `i32x4.${name}${signOf(type)}`;
    return instruction(code, op, [a, b]);
  }
  return either(code, onSingles(code, name === "min" ? "<" : ">", b, a).node, b, a) as Single;
}

export const BUILT_INS: Record<string, BuiltIn | undefined> = {
  abs: onEachLane("abs"),
  sqrt: onEachLane("sqrt"),
  round: onEachLane("nearest"),
  countTrailingZeros: onEachLane("ctz"),
  min: (code, operands) => extreme(code, "min", operands),
  max: (code, operands) => extreme(code, "max", operands),
  clamp: (code, [value, low, high]) =>
    extreme(code, "min", [extreme(code, "max", [value, low]), high]),
  dot: (code, [left, right]) => dot(code, left, right),

  any(code, [operand]) {
    const { type, node } = single(code, operand);
    const lanes = [code.pure("i32x4.bitmask", [node]), code.integer(2 ** type.lanes - 1)];
    const inputs = [code.pure("i32.and", lanes), code.integer(0)];
    return { type: scalar("bool"), node: code.pure("i32.ne", inputs) };
  },

  select(code, operands) {
    const [otherwise, then] = unify(code, operands.slice(0, 2));
    const condition = single(code, operands[2]);
    return condition.type.lanes > 1
      ? instruction(code, "v128.bitselect", [then, otherwise, condition])
      : (either(code, condition.node, then, otherwise) as Single);
  },

  fma(code, operands, { hasRelaxedSimd }) {
    const [a, b, c] = unify(code, operands);
    return hasRelaxedSimd && a.type.lanes > 1
      ? instruction(code, "f32x4.relaxed_madd", [a, b, c])
      : onSingles(code, "+", onSingles(code, "*", a, b), c);
  },

  // WGSL cannot name single bytes. shaders/lib/bytes.wgsl spells these two out, and each is one instruction.
  look_up_bytes: (code, operands, { hasRelaxedSimd }) =>
    instruction(code, `i8x16.${hasRelaxedSimd ? "relaxed_" : ""}swizzle`, unify(code, operands)),

  pick_bytes(code, operands) {
    const [low, high, { node: order }] = unify(code, operands);
    if (order.op !== "const") refuse("pick_bytes in an order that is not constant");
    const bytes = new Uint8Array(Uint32Array.from(order.immediates).buffer);
    return instruction(code, "i8x16.shuffle", [low, high], [...bytes]);
  },
};
