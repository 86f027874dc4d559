/** Every vector is one 128-bit register. These move values into its lanes, and out of them. */
import { range } from "../../../../numbers.ts";
import type { Builder } from "../builder.ts";
import type { Node } from "../ir.ts";
import { type Primitive, registerOf, scalar } from "./types.ts";
import { type Operand, type Single, single } from "./values.ts";

/** What the names of a type's operations start with. */
export function shapeOf({ element, lanes }: Primitive): string {
  return (element === "f32" ? "f32" : "i32") + (lanes > 1 ? "x4" : "");
}

export function laneOf(code: Builder, { type, node }: Single, lane: number): Single {
  const own = scalar(type.element);
  if (type.lanes === 1) return { type, node };
  const bits =
    node.op === "const"
      ? code.constant(registerOf(own), node.immediates[lane])
      : code.pure(`${shapeOf(type)}.extract_lane`, [node], [lane]);
  const isMask = type.element === "bool";
  return { type: own, node: isMask ? code.pure("i32.and", [bits, code.integer(1)]) : bits };
}

export function lanesOf(code: Builder, value: Single): Single[] {
  return range(value.type.lanes).map((lane) => laneOf(code, value, lane));
}

/** From scalars, with as few operations as their origin allows. */
export function vectorOf(code: Builder, scalars: readonly Single[]): Single {
  if (scalars.length === 1) return scalars[0];
  const type = { ...scalars[0].type, lanes: scalars.length };
  const nodes = range(4).map((lane) => {
    const { node } = scalars[Math.min(lane, type.lanes - 1)];
    return type.element === "bool" ? code.pure("i32.sub", [code.integer(0), node]) : node;
  });
  return { type, node: gather(code, shapeOf(type), nodes) };
}

function gather(code: Builder, shape: string, nodes: readonly Node[]): Node {
  const [first] = nodes;
  if (nodes.every(({ op }) => op === "const"))
    return code.constant("v128", ...nodes.map(({ immediates }) => immediates[0]));

  const sources = [...new Set(nodes.map(({ inputs }) => inputs[0]))];
  if (nodes.every(({ op }) => op.endsWith("extract_lane")) && sources.length <= 2) {
    const bytes = nodes.flatMap(({ inputs, immediates }) =>
      range(4).map((byte) => 16 * sources.indexOf(inputs[0]) + 4 * immediates[0] + byte),
    );
    return code.pure("i8x16.shuffle", [sources[0], sources[1] ?? sources[0]], bytes);
  }

  const isNext = ({ isReadOnly, inputs, immediates }: Node, lane: number): boolean =>
    !!isReadOnly &&
    inputs[0] === first.inputs[0] &&
    immediates[0] === first.immediates[0] + 4 * lane;
  // Memory that nobody writes to may be read again, and `prune` drops the single loads.
  const reload = (op: string): Node =>
    code.pure(op, first.inputs, first.immediates, Math.max(...nodes.map(({ depth }) => depth)));
  if (nodes.every(isNext)) return reload("v128.load");

  const spread = first.isReadOnly
    ? reload("v128.load32_splat")
    : code.pure(`${shape}.splat`, [first]);
  return nodes.reduce(
    (vector, node, lane) =>
      node === first ? vector : code.pure(`${shape}.replace_lane`, [vector, node], [lane]),
    spread,
  );
}

export function widen(code: Builder, value: Single, lanes: number): Single {
  return value.type.lanes === 1 ? vectorOf(code, new Array(lanes).fill(value)) : value;
}

/** The operands in one type: numbers take the others' element, and scalars fill a vector. */
export function unify(code: Builder, operands: readonly Operand[]): Single[] {
  const isFloat = operands.some((each) => "number" in each && each.isFloat);
  const wanted = operands.find((each) => "node" in each)?.type ?? scalar(isFloat ? "f32" : "i32");
  const singles = operands.map((each) => single(code, each, wanted));
  const lanes = Math.max(...singles.map(({ type }) => type.lanes));
  return singles.map((each) => widen(code, each, lanes));
}

/** For what WebAssembly has only on scalars. */
export function byLane(
  code: Builder,
  vectors: readonly Single[],
  apply: (...scalars: Single[]) => Single,
): Single {
  const lanes = range(vectors[0].type.lanes);
  return vectorOf(
    code,
    lanes.map((lane) => apply(...vectors.map((each) => laneOf(code, each, lane)))),
  );
}
