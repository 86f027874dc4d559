import type { Block, Item, Kernel, Node, Variable } from "./ir.ts";
import type { Register } from "./opcodes.ts";

export interface Locals {
  /** The parameters come first. */
  registers: Register[];
  indices: Map<Node | Variable, number>;
}

/** A scalar constant is written out wherever it is used. */
export function isImmediate({ op, register }: Node): boolean {
  return op === "const" && register !== "v128";
}

function forEachInput(item: Item, visit: (input: Node) => void): void {
  if ("items" in item) for (const inner of item.items) forEachInput(inner, visit);
  else item.inputs.forEach(visit);
}

/** Gives each result a local, and takes it back after its last use. Few locals compile faster. */
export function assignLocals({ parameters, body }: Kernel): Locals {
  const registers: Register[] = [];
  const indices: Locals["indices"] = new Map();
  const free: Record<Register, number[]> = { i32: [], f32: [], v128: [] };
  const add = (register: Register): number => registers.push(register) - 1;

  function assignIn({ items }: Block): void {
    // A use inside a nested block counts for the whole of it, which may be a loop.
    const lastUsers = new Map<Item, Item>();
    for (const item of items) forEachInput(item, (input) => lastUsers.set(input, item));
    const endingAt = new Map<Item | undefined, Node[]>();
    for (const item of items) {
      if ("items" in item) assignIn(item);
      for (const ended of endingAt.get(item) ?? [])
        free[ended.register as Register].push(indices.get(ended) as number);
      if (!("op" in item)) continue;
      const { variable, register } = item;
      if (variable && !indices.has(variable)) indices.set(variable, add(variable.register));
      if (!register || isImmediate(item)) continue;
      indices.set(item, free[register].pop() ?? add(register));
      const user = lastUsers.get(item);
      endingAt.set(user, [...(endingAt.get(user) ?? []), item]);
    }
  }

  for (const parameter of parameters) indices.set(parameter, add(parameter.register));
  assignIn(body);
  return { registers, indices };
}
