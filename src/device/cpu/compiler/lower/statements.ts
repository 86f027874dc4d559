import type { ExpressionElem as Expression, Statement } from "wesl/core";
import { constantOf, type Node } from "../ir.ts";
import { declaredName, type Syntax } from "../parse.ts";
import { refuse } from "../target.ts";
import { bindConstant, call, evaluate, locate, typeOf } from "./expressions.ts";
import { binary } from "./operators.ts";
import { fixed, type Place, variable } from "./places.ts";
import { innerScope, type Scope } from "./scope.ts";
import type { Type } from "./types.ts";
import { type Operand, single, typed, type Value, zeroOf } from "./values.ts";

const ONE: Operand = { number: 1, isFloat: false };

export function execute(scope: Scope, statement: Statement): void {
  const { code, names, loop, caller } = scope;
  switch (statement.kind) {
    case "block":
      executeAll(innerScope(scope), statement.body);
      break;
    case "const":
      names.set(declaredName(statement), bindConstant(scope, statement));
      break;
    case "let":
      names.set(declaredName(statement), fixed(code, initialValue(scope, statement)));
      break;
    case "var":
      names.set(declaredName(statement), declareVariable(scope, statement));
      break;
    case "assign": {
      const { lhs, op, rhs } = statement;
      if (lhs.kind === "phony") refuse("an assignment to _");
      assign(scope, lhs, op.value.slice(0, -1), () => evaluate(scope, rhs));
      break;
    }
    case "increment":
    case "decrement":
      assign(scope, statement.target, statement.kind === "increment" ? "+" : "-", () => ONE);
      break;
    case "call":
      call(scope, statement.call);
      break;
    case "if":
      executeIf(scope, statement);
      break;
    case "for":
      executeFor(innerScope(scope), statement);
      break;
    case "break":
      code.branch(loop?.exit ?? refuse("a break outside a for loop"));
      break;
    case "continue":
      code.branch(loop?.round ?? refuse("a continue outside a for loop"));
      break;
    case "return": {
      const { exit, result } = caller ?? refuse("a return here");
      if (statement.value)
        result?.store(typed(code, evaluate(scope, statement.value), result.type));
      code.branch(exit);
      break;
    }
    default:
      refuse(`the statement ${statement.kind}`);
  }
}

export function executeAll(scope: Scope, statements: readonly Statement[]): void {
  for (const statement of statements) execute(scope, statement);
}

type Declaring = Syntax<"let" | "var" | "gvar">;

function initialValue(scope: Scope, { name, init }: Declaring): Value {
  const type = name.typeRef && typeOf(scope, name.typeRef);
  return init ? typed(scope.code, evaluate(scope, init), type) : zeroOf(scope.code, type as Type);
}

export function declareVariable(scope: Scope, declaration: Declaring): Place {
  const value = initialValue(scope, declaration);
  const place = variable(scope.code, value.type);
  place.store(value);
  return place;
}

/** `operator` is empty for a plain assignment. */
function assign(scope: Scope, target: Expression, operator: string, right: () => Operand): void {
  const { code } = scope;
  const place = locate(scope, target);
  const value = operator ? binary(code, operator, place.load(), right()) : right();
  place.store(typed(code, value, place.type));
}

function executeIf(scope: Scope, { condition, body, else: otherwise }: Syntax<"if">): void {
  const { code } = scope;
  const { node } = single(code, evaluate(scope, condition));
  const known = constantOf(node);
  code.block((end) => {
    if (known !== 0) {
      code.when(node, () => {
        execute(scope, body);
        if (otherwise) code.branch(end);
      });
    }
    if (otherwise && known !== 1) execute(scope, otherwise);
  });
}

function executeFor(scope: Scope, { init, condition, update, body }: Syntax<"for">): void {
  const { code } = scope;
  if (init) execute(scope, init);
  const goesOn = (): Node =>
    condition ? single(code, evaluate(scope, condition)).node : code.integer(1);
  code.loop(goesOn, (exit) => {
    code.block((round) => execute({ ...scope, loop: { exit, round } }, body));
    if (update) execute(scope, update);
  });
}
