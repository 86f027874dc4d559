import type { Builder } from "../builder.ts";
import type { Block } from "../ir.ts";
import type { Declarations, Syntax } from "../parse.ts";
import type { Target } from "../target.ts";
import type { Place } from "./places.ts";
import type { Operand, Untyped, Value } from "./values.ts";

export type Binding = Place | Untyped;

/** What is the same throughout a kernel. */
export interface Module {
  code: Builder;
  target: Target;
  declarations: Declarations;
  /** The variables at module scope. */
  globals: Map<string, Binding>;
  /** Lowers the function's body where it is called. */
  inline(callee: Syntax<"fn">, operands: readonly Operand[]): Value | undefined;
}

export interface Scope extends Module {
  /** The local names that can be seen here. */
  names: Map<string, Binding>;
  /** What `break` and `continue` leave. */
  loop?: { exit: Block; round: Block };
  /** What `return` leaves, and where it puts its value. */
  caller?: { exit: Block; result?: Place };
}

export function moduleScope({ code, target, declarations, globals, inline }: Module): Scope {
  return { code, target, declarations, globals, inline, names: new Map() };
}

export function innerScope(scope: Scope, changes: Partial<Scope> = {}): Scope {
  return { ...scope, names: new Map(scope.names), ...changes };
}
