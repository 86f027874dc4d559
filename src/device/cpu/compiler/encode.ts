/** Writes a kernel in WebAssembly's binary format, as a module that imports `env.memory`. */
import { MOST_PAGES } from "../protocol.ts";
import type { Block, Kernel, Node } from "./ir.ts";
import { assignLocals, isImmediate } from "./locals.ts";
import { OPCODES, type Opcode, type Register } from "./opcodes.ts";
import type { Target } from "./target.ts";

const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const SECTION = { type: 1, import: 2, function: 3, export: 7, code: 10 };
const TYPE: Record<Register, number> = { i32: 0x7f, f32: 0x7d, v128: 0x7b };
const [FUNCTION_TYPE, NO_RESULT, A_FUNCTION, A_MEMORY] = [0x60, 0x40, 0, 2];
const [HAS_MAXIMUM, IS_SHARED] = [1, 2];
const [BLOCK, LOOP, END, BR, BR_IF, GET, SET] = [0x02, 0x03, 0x0b, 0x0c, 0x0d, 0x20, 0x21];
const CONST: Record<Register, number[]> = { i32: [0x41], f32: [0x43], v128: [0xfd, 0x0c] };

/** LEB128. */
function unsigned(value: number): number[] {
  return value < 0x80 ? [value] : [0x80 | (value & 0x7f), ...unsigned(value >>> 7)];
}

function signed(value: number): number[] {
  const fits = value >= -0x40 && value < 0x40;
  return fits ? [value & 0x7f] : [0x80 | (value & 0x7f), ...signed(value >> 7)];
}

const sized = (bytes: number[]): number[] => unsigned(bytes.length).concat(bytes);
const list = (items: number[][]): number[] => unsigned(items.length).concat(items.flat());
const text = (name: string): number[] => sized([...new TextEncoder().encode(name)]);
const section = (id: number, only: number[]): number[] => [id].concat(sized(list([only])));

export function encode(kernel: Kernel, { isShared }: Target): Uint8Array<ArrayBuffer> {
  const parameters = list(kernel.parameters.map(({ register }) => [TYPE[register]]));
  const limits = [HAS_MAXIMUM | (isShared ? IS_SHARED : 0), 1, ...unsigned(MOST_PAGES)];
  return Uint8Array.from(
    HEADER.concat(
      section(SECTION.type, [FUNCTION_TYPE, ...parameters, ...list([])]),
      section(SECTION.import, [...text("env"), ...text("memory"), A_MEMORY, ...limits]),
      section(SECTION.function, [0]),
      section(SECTION.export, [...text("run"), A_FUNCTION, 0]),
      section(SECTION.code, sized(functionBody(kernel))),
    ),
  );
}

function functionBody(kernel: Kernel): number[] {
  const { registers, indices } = assignLocals(kernel);
  const declared = registers.slice(kernel.parameters.length);
  const code = list(declared.map((register) => [1, TYPE[register]]));
  const localOf = (owner: Node | Node["variable"]): number[] =>
    unsigned(indices.get(owner as Node) as number);

  function operation(node: Node): number[] {
    if (node.op === "const") return constant(node);
    if (node.variable) return [node.op === "get" ? GET : SET, ...localOf(node.variable)];
    const { prefix, code: number } = OPCODES.get(node.op) as Opcode;
    const opcode = prefix ? [prefix, ...unsigned(number)] : [number];
    // A memory access has a hint at its alignment, and an offset.
    const isAccess = /\.(load|store)/.test(node.op);
    return opcode.concat(isAccess ? [2, ...unsigned(node.immediates[0])] : node.immediates);
  }

  /** `around` has the enclosing blocks, innermost first. */
  function write({ items }: Block, around: readonly Block[]): void {
    for (const item of items) {
      if ("items" in item) {
        code.push(item.isLoop ? LOOP : BLOCK, NO_RESULT);
        write(item, [item, ...around]);
        continue;
      }
      if ("op" in item && isImmediate(item)) continue;
      for (const input of item.inputs)
        code.push(...(isImmediate(input) ? constant(input) : [GET, ...localOf(input)]));
      if ("target" in item)
        code.push(item.inputs.length > 0 ? BR_IF : BR, ...unsigned(around.indexOf(item.target)));
      else code.push(...operation(item), ...(item.register ? [SET, ...localOf(item)] : []));
    }
    code.push(END);
  }

  write(kernel.body, []);
  return code;
}

function constant({ register = "i32", immediates }: Node): number[] {
  const bytes = new Uint8Array(Uint32Array.from(immediates).buffer);
  return [...CONST[register], ...(register === "i32" ? signed(immediates[0] | 0) : bytes)];
}
