/**
 * Appends operations to the open block. Engines do not move work out of loops, so this does: an
 * operation without effects goes before the outermost loop on which it does not depend, and is
 * made only once.
 */
import { fold } from "./fold.ts";
import type { Block, Node, Variable } from "./ir.ts";
import { OPCODES, type Register } from "./opcodes.ts";
import { refuse } from "./target.ts";

type Fields = Pick<Node, "op"> & Partial<Node>;

export class Builder {
  readonly body: Block = { isLoop: false, items: [] };
  private readonly open = [{ block: this.body, known: new Map<string, Node>() }];
  private values = new Map<Variable, Node>();
  private readonly changes: Variable[] = [];
  private count = 0;

  /** The words are bits: one, or four for a vector. */
  constant(register: Register, ...words: number[]): Node {
    const immediates = words.map((word) => word >>> 0);
    return this.once(0, { op: "const", register, immediates }, `${register} ${immediates}`);
  }

  integer(value: number): Node {
    return this.constant("i32", value);
  }

  /** It may be run when it is not needed, so it must not trap. It stays at `floor` or deeper. */
  pure(op: string, inputs: readonly Node[], immediates: readonly number[] = [], floor = 0): Node {
    const folded = fold(this, op, inputs);
    if (folded) return folded;
    const home = Math.max(floor, ...inputs.map(({ depth }) => depth));
    const loop = this.open.findIndex(({ block }, depth) => depth > home && block.isLoop);
    const register = op === "select" ? inputs[0].register : resultOf(op);
    const key = `${op} ${inputs.map(({ id }) => id)} ${immediates}`;
    return this.once(loop < 0 ? this.depth : loop - 1, { op, inputs, immediates, register }, key);
  }

  /** A load, a store or a trap, which stays where it is. */
  ordered(op: string, inputs: readonly Node[], immediates: readonly number[] = []): Node {
    return this.append(this.depth, { op, inputs, immediates, register: resultOf(op) });
  }

  /** Reads share one node while the variable cannot have changed, and so share what is made of it. */
  get(variable: Variable): Node {
    const { register } = variable;
    const known = this.values.get(variable);
    const node = known ?? this.append(this.depth, { op: "get", variable, register });
    this.values.set(variable, node);
    return node;
  }

  set(variable: Variable, value: Node): void {
    this.append(this.depth, { op: "set", variable, inputs: [value] });
    this.values.set(variable, value);
    this.changes.push(variable);
  }

  branch(target: Block, condition?: Node): void {
    this.open[this.depth].block.items.push({ target, inputs: condition ? [condition] : [] });
  }

  block(fill: (block: Block) => void, isLoop = false): void {
    const block: Block = { isLoop, items: [] };
    this.open.push({ block, known: new Map() });
    const before = this.values;
    // A later round of a loop may have changed any variable.
    this.values = new Map(isLoop ? [] : before);
    const changed = this.changes.length;
    fill(block);
    this.open.pop();
    for (const variable of this.changes.slice(changed)) before.delete(variable);
    this.values = before;
    // Only now, so that what was moved out of it comes first.
    this.open[this.depth].block.items.push(block);
  }

  when(condition: Node, then: () => void): void {
    this.block((end) => {
      this.branch(end, this.pure("i32.eqz", [condition]));
      then();
    });
  }

  /**
   * Repeats `fill` while `goesOn`, or until it branches to `exit`. The test is made before the loop
   * and at the end of each round: where a round may be skipped, V8 moves work back into the loop.
   */
  loop(goesOn: () => Node, fill: (exit: Block) => void): void {
    this.block((exit) => {
      this.branch(exit, this.pure("i32.eqz", [goesOn()]));
      this.block((top) => {
        fill(exit);
        this.branch(top, goesOn());
      }, true);
    });
  }

  private get depth(): number {
    return this.open.length - 1;
  }

  private once(depth: number, fields: Fields, key: string): Node {
    const known = this.open.find(({ known }) => known.has(key))?.known.get(key);
    const node = known ?? this.append(depth, fields);
    if (!known) this.open[depth].known.set(key, node);
    return node;
  }

  private append(depth: number, fields: Fields): Node {
    const node = { id: this.count++, inputs: [], immediates: [], depth, ...fields };
    this.open[depth].block.items.push(node);
    return node;
  }
}

function resultOf(op: string): Register | undefined {
  return (OPCODES.get(op) ?? refuse(`the operation ${op}`)).result;
}
