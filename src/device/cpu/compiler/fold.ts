/** Integer arithmetic at compile time, which sizes of arrays and indices into registers need. */
import { constantOf, type Node } from "./ir.ts";

interface Maker {
  integer(value: number): Node;
  pure(op: string, inputs: readonly Node[]): Node;
}

/** On unsigned words. */
const FOLDS: Record<string, ((a: number, b: number) => number | boolean) | undefined> = {
  "i32.add": (a, b) => a + b,
  "i32.sub": (a, b) => a - b,
  "i32.mul": Math.imul,
  "i32.div_u": (a, b) => Math.floor(a / b),
  "i32.rem_u": (a, b) => a % b,
  "i32.and": (a, b) => a & b,
  "i32.or": (a, b) => a | b,
  "i32.xor": (a, b) => a ^ b,
  "i32.shl": (a, b) => a << b,
  "i32.shr_u": (a, b) => a >>> b,
  "i32.eqz": (a) => a === 0,
  "i32.eq": (a, b) => a === b,
  "i32.ne": (a, b) => a !== b,
  "i32.lt_u": (a, b) => a < b,
  "i32.le_u": (a, b) => a <= b,
  "i32.gt_u": (a, b) => a > b,
  "i32.ge_u": (a, b) => a >= b,
};

/** Something simpler with the same result, if there is anything. */
export function fold(maker: Maker, op: string, inputs: readonly Node[]): Node | undefined {
  const known = inputs.map(constantOf);
  if (op === "select" && known[2] !== undefined) return inputs[known[2] ? 0 : 1];
  const apply = FOLDS[op];
  if (apply && !known.includes(undefined))
    return maker.integer(Number(apply(...(known as [number, number]))));
  if (op === "i32.add") return constantLast(maker, inputs);
  if (op === "i32.mul" && known.includes(0)) return maker.integer(0);
  return undefined;
}

/** A sum as the part that is only known when it runs, and a constant. */
export function splitConstant(node: Node): [rest: Node | undefined, constant: number] {
  const whole = constantOf(node);
  if (whole !== undefined) return [undefined, whole];
  const last = node.op === "i32.add" ? constantOf(node.inputs[1]) : undefined;
  return last === undefined ? [node, 0] : [node.inputs[0], last];
}

/** (a + 1) + (b + 2) becomes (a + b) + 3, so that neighbouring loads share an address. */
function constantLast(maker: Maker, inputs: readonly Node[]): Node | undefined {
  const [[a, first], [b, second]] = inputs.map(splitConstant);
  const isDone = a === inputs[0] && (b ? b === inputs[1] : second !== 0);
  if (isDone) return undefined;
  const rest = a && b ? maker.pure("i32.add", [a, b]) : ((a ?? b) as Node);
  const constant = (first + second) >>> 0;
  return constant === 0 ? rest : maker.pure("i32.add", [rest, maker.integer(constant)]);
}
