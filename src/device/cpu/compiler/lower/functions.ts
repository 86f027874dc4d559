/** WGSL has no recursion, so every call can be replaced by the function's body. */
import type { Statement } from "wesl/core";
import { declaredName, type Syntax } from "../parse.ts";
import { evaluate, typeOf } from "./expressions.ts";
import { fixed, variable } from "./places.ts";
import { type Module, moduleScope } from "./scope.ts";
import { executeAll } from "./statements.ts";
import type { Type } from "./types.ts";
import { type Operand, typed, type Value } from "./values.ts";
import { lanesOf, vectorOf, widen } from "./vectors.ts";

export function inline(
  module: Module,
  callee: Syntax<"fn">,
  operands: readonly Operand[],
): Value | undefined {
  const { code } = module;
  const types = callee.params.map(({ name }) =>
    typeOf(moduleScope(module), name.typeRef as Syntax<"type">),
  );
  const values = operands.map((operand, at) => typed(code, operand, types[at]));
  const [[first], [wanted]] = [values, types];
  if (!(first && "node" in first && "lanes" in wanted && first.type.lanes < wanted.lanes))
    return expand(module, callee, values);

  // The built-ins that are written for a vec4f also serve fewer lanes.
  const result = expand(module, callee, [
    { ...widen(code, first, 4), type: wanted },
  ]) as typeof first;
  return vectorOf(code, lanesOf(code, result).slice(0, first.type.lanes));
}

function expand(module: Module, callee: Syntax<"fn">, values: readonly Value[]): Value | undefined {
  const { code } = module;
  const scope = moduleScope(module);
  const type: Type | undefined = callee.returnType && typeOf(scope, callee.returnType);
  for (const [at, param] of callee.params.entries())
    scope.names.set(declaredName(param), fixed(code, values[at]));

  const statements = callee.body.body;
  const [before, last] = [statements.slice(0, -1), statements.at(-1)];
  // With one way out, the result needs no variable, and what is known about it is kept.
  if (last?.kind === "return" && last.value && !before.some(returns)) {
    executeAll(scope, before);
    return typed(code, evaluate(scope, last.value), type);
  }
  const result = type && variable(code, type);
  code.block((exit) => executeAll({ ...scope, caller: { exit, result } }, statements));
  return result?.load();
}

function returns(statement?: Statement): boolean {
  if (statement?.kind === "block") return statement.body.some(returns);
  if (statement?.kind === "if") return returns(statement.body) || returns(statement.else);
  return statement?.kind === "for" ? returns(statement.body) : statement?.kind === "return";
}
