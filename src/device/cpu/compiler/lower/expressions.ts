import type { ExpressionElem as Expression } from "wesl/core";
import { constantOf, type Variable } from "../ir.ts";
import type { Syntax } from "../parse.ts";
import { regrouped } from "../precedence.ts";
import { refuse } from "../target.ts";
import { BUILT_INS } from "./built-ins.ts";
import { bitcast, construct } from "./construct.ts";
import { literal } from "./literals.ts";
import { binary, unary } from "./operators.ts";
import { fixed, type Place } from "./places.ts";
import { type Binding, moduleScope, type Scope } from "./scope.ts";
import { builtInType, type Primitive, scalar, type Type } from "./types.ts";
import { type Operand, type Single, single, typed } from "./values.ts";
import { laneOf, vectorOf } from "./vectors.ts";

const LANE_NAMES = "xyzw";

export function evaluate(scope: Scope, expression: Expression): Operand {
  const { code } = scope;
  switch (expression.kind) {
    case "literal":
      return literal(code, expression.value);
    case "parenthesized-expression":
      return evaluate(scope, expression.expression);
    case "unary-expression":
      return unary(code, expression.operator.value, evaluate(scope, expression.expression));
    case "binary-expression": {
      const whole = regrouped(expression);
      const { operator, left, right } = whole;
      if (operator.value === "&&" || operator.value === "||") return shortCircuit(scope, whole);
      return binary(code, operator.value, evaluate(scope, left), evaluate(scope, right));
    }
    case "call-expression":
      return call(scope, expression) ?? refuse("a function without a result as a value");
    case "ref": {
      const binding = lookUp(scope, expression.ident.originalName);
      return "load" in binding ? binding.load() : binding;
    }
    case "type":
      return refuse("a type as a value");
    default:
      return locate(scope, expression).load();
  }
}

/** Only the part that is named is read, so `rows[i].x` is one small load. */
export function locate(scope: Scope, expression: Expression): Place {
  const { code } = scope;
  if (expression.kind === "component-expression") {
    const base = locate(scope, expression.base);
    return base.part(single(code, evaluate(scope, expression.access)).node);
  }
  if (expression.kind === "component-member-expression") {
    const base = locate(scope, expression.base);
    const { name } = expression.access;
    const find = (names: string | string[], wanted: string): number =>
      names.includes(wanted) ? names.indexOf(wanted) : refuse(`the member ${name}`);
    if ("names" in base.type) return base.part(code.integer(find(base.type.names, name)));
    const lanes = [...name].map((letter) => find(LANE_NAMES, letter));
    if (lanes.length === 1) return base.part(code.integer(lanes[0]));
    const vector = base.load() as Single;
    return fixed(
      code,
      vectorOf(
        code,
        lanes.map((lane) => laneOf(code, vector, lane)),
      ),
    );
  }
  const binding = expression.kind === "ref" && lookUp(scope, expression.ident.originalName);
  if (binding && "load" in binding) return binding;
  return fixed(code, typed(code, evaluate(scope, expression)));
}

/** What a `const` stands for. Without a type of its own, it stays untyped. */
export function bindConstant(scope: Scope, { name, init }: Syntax<"const">): Binding {
  const value = evaluate(scope, init as Expression);
  const type = name.typeRef && typeOf(scope, name.typeRef);
  return "number" in value && !type ? value : fixed(scope.code, typed(scope.code, value, type));
}

function lookUp(scope: Scope, name: string): Binding {
  const known = scope.names.get(name) ?? scope.globals.get(name);
  const declaration = scope.declarations.get(name);
  if (known) return known;
  if (declaration?.kind !== "const") refuse(`the name ${name}`);
  return bindConstant(moduleScope(scope), declaration);
}

/** For the size of an array or of a workgroup. */
export function constantInteger(scope: Scope, expression: Expression): number {
  const { node } = single(scope.code, evaluate(scope, expression));
  return constantOf(node) ?? refuse("a size that it cannot work out");
}

function nameOf(expression: Expression): string {
  if (expression.kind === "type") return expression.name.originalName;
  return expression.kind === "ref" ? expression.ident.originalName : refuse("a value as a type");
}

function findType(scope: Scope, expression: Expression): Type | undefined {
  const name = nameOf(expression);
  const declaration = scope.declarations.get(name);
  const outside = (inner: Expression): Type => typeOf(moduleScope(scope), inner);
  if (declaration?.kind === "alias") return outside(declaration.typeRef);
  if (declaration?.kind === "struct") {
    const names = declaration.members.map((member) => member.name.name);
    return { names, fields: declaration.members.map(({ typeRef }) => outside(typeRef)) };
  }
  const [first, second] = (expression.kind === "type" && expression.templateParams) || [];
  if (name === "array" && first)
    return { item: typeOf(scope, first), count: second && constantInteger(scope, second) };
  return builtInType(name, first && (findType(scope, first) as Primitive | undefined)?.element);
}

export function typeOf(scope: Scope, expression: Expression): Type {
  return findType(scope, expression) ?? refuse(`the type ${nameOf(expression)}`);
}

export function call(scope: Scope, expression: Syntax<"call-expression">): Operand | undefined {
  const { code } = scope;
  const callee = expression.function;
  const name = nameOf(callee);
  const operands = expression.arguments.map((each) => evaluate(scope, each));
  if (name === "bitcast" && callee.kind === "type" && callee.templateParams) {
    const type = typeOf(scope, callee.templateParams[0]) as Primitive;
    return bitcast(code, type, single(code, operands[0]));
  }
  const builtIn = Object.hasOwn(BUILT_INS, name) && BUILT_INS[name];
  if (builtIn) return builtIn(code, operands, scope.target);
  const declaration = scope.declarations.get(name);
  if (declaration?.kind === "fn") return scope.inline(declaration, operands);
  return construct(code, findType(scope, callee) ?? refuse(`the function ${name}`), operands);
}

function shortCircuit(
  scope: Scope,
  { operator, left, right }: Syntax<"binary-expression">,
): Single {
  const { code } = scope;
  const first = single(code, evaluate(scope, left));
  const second = (): Single => single(code, evaluate(scope, right));
  const goesOn = operator.value === "&&" ? first.node : code.pure("i32.eqz", [first.node]);
  const known = constantOf(goesOn);
  if (known !== undefined) return known ? second() : first;
  const result: Variable = { register: "i32" };
  code.set(result, first.node);
  code.when(goesOn, () => code.set(result, second().node));
  return { type: scalar("bool"), node: code.get(result) };
}
