/** The one function of the module: it runs `main` for each thread of a range of workgroups. */
import { range } from "../../../../numbers.ts";
import { Builder } from "../builder.ts";
import type { Kernel, Node, Variable } from "../ir.ts";
import { type Declarations, declaredName, type Syntax } from "../parse.ts";
import { refuse, SCRATCH_BYTES, type Target } from "../target.ts";
import { constantInteger, typeOf } from "./expressions.ts";
import { inline } from "./functions.ts";
import { inMemory } from "./memory.ts";
import { fixed } from "./places.ts";
import { moduleScope, type Scope } from "./scope.ts";
import { declareVariable } from "./statements.ts";
import { type Struct, scalar, sizeOf, type Type } from "./types.ts";
import type { Single, Value } from "./values.ts";
import { vectorOf } from "./vectors.ts";

type Global = Syntax<"gvar">;
type Attributed = { attributes?: Syntax<"attribute">[] };

const SPACES = ["storage", "uniform", "private"];
const spaceOf = ({ template = [] }: Global): string => template[0]?.name;
const unsigned = (node: Node): Single => ({ type: scalar("u32"), node });

export function lowerKernel(declarations: Declarations, target: Target): Kernel {
  const code = new Builder();
  const scope: Scope = moduleScope({
    code,
    target,
    declarations,
    globals: new Map(),
    inline: (callee, operands) => inline(scope, callee, operands),
  });
  const main = declarations.get("main");
  if (main?.kind !== "fn") refuse("a shader without a function main");
  const globals = [...declarations.values()].filter((each) => each.kind === "gvar");
  for (const space of globals.map(spaceOf)) if (!SPACES.includes(space)) refuse(`var<${space}>`);
  const inSpace = (space: string): Global[] => globals.filter((each) => spaceOf(each) === space);

  const parameters = range(4).map((): Variable => ({ register: "i32" }));
  const [args, scratch, first, end] = parameters.map((each) => code.get(each));
  bindArguments(scope, inSpace("storage"), inSpace("uniform"), args);
  count(code, first, end, (workgroup) =>
    count(code, code.integer(0), code.integer(workgroupSize(scope, main)), (local) => {
      bindPrivate(scope, inSpace("private"), scratch);
      const zero = unsigned(code.integer(0));
      const builtIns = {
        workgroup_id: vectorOf(code, [unsigned(workgroup), zero, zero]),
        local_invocation_index: unsigned(local),
      };
      inline(
        scope,
        main,
        main.params.map((param) => inputOf(scope, param, param.name.typeRef, builtIns)),
      );
    }),
  );
  return { parameters, body: code.body };
}

function count(code: Builder, first: Node, end: Node, body: (counter: Node) => void): void {
  const counter: Variable = { register: "i32" };
  code.set(counter, first);
  const goesOn = (): Node => code.pure("i32.lt_u", [code.get(counter), end]);
  code.loop(goesOn, () => {
    const current = code.get(counter);
    body(current);
    code.set(counter, code.pure("i32.add", [current, code.integer(1)]));
  });
}

function declaredType(scope: Scope, { name }: Global): Type {
  return typeOf(scope, name.typeRef ?? refuse("a variable at module scope without a type"));
}

function bindArguments(scope: Scope, buffers: Global[], uniforms: Global[], args: Node): void {
  const { code, globals, target } = scope;
  for (const [at, buffer] of buffers.entries()) {
    const [address, bytes] = [0, 4].map((field) =>
      code.ordered("i32.load", [args], [8 * at + field]),
    );
    const isReadOnly = buffer.template?.[1]?.name !== "read_write";
    const region = { code, isReadOnly, checkedBytes: target.checksIndices ? bytes : undefined };
    globals.set(declaredName(buffer), inMemory(region, declaredType(scope, buffer), address));
  }
  if (uniforms.length > 1) refuse("a second uniform");
  for (const uniform of uniforms) {
    const type = declaredType(scope, uniform);
    const stored = inMemory({ code, isReadOnly: false }, type, args, 8 * buffers.length);
    globals.set(declaredName(uniform), fixed(code, stored.load()));
  }
}

/** Each thread of the shader starts with zeros. Arrays go to scratch memory, and the rest to locals. */
function bindPrivate(scope: Scope, variables: Global[], scratch: Node): void {
  const { code, globals, target } = scope;
  let used = 0;
  for (const variable of variables) {
    const type = declaredType(scope, variable);
    if (variable.name.typeRef?.name.originalName !== "array") {
      globals.set(declaredName(variable), declareVariable(scope, variable));
      continue;
    }
    if (variable.init) refuse("an array at module scope with a value");
    const checkedBytes = target.checksIndices ? code.integer(sizeOf(type)) : undefined;
    globals.set(
      declaredName(variable),
      inMemory({ code, isReadOnly: false, checkedBytes }, type, scratch, used),
    );
    used += 16 * Math.ceil(sizeOf(type) / 16);
  }
  if (used > SCRATCH_BYTES) refuse(`private arrays of more than ${SCRATCH_BYTES} bytes`);
  if (used > 0) code.ordered("memory.fill", [scratch, code.integer(0), code.integer(used)], [0]);
}

function workgroupSize(scope: Scope, { attributes = [] }: Attributed): number {
  const [size, ...more] = attributes.flatMap(({ attribute }) =>
    attribute.kind === "@attribute" && attribute.name === "workgroup_size"
      ? (attribute.params ?? [])
      : [],
  );
  if (!size || more.length > 0) refuse("a workgroup that has not one dimension");
  return constantInteger(scope, size.expression);
}

/** A parameter of `main`: a built-in value, or a struct of them. */
function inputOf(
  scope: Scope,
  { attributes = [] }: Attributed,
  typeRef: Syntax<"type"> | undefined,
  builtIns: Record<string, Value | undefined>,
): Value {
  for (const { attribute } of attributes) {
    if (attribute.kind !== "@builtin") continue;
    return builtIns[attribute.param.name] ?? refuse(`@builtin(${attribute.param.name})`);
  }
  const struct = typeRef && scope.declarations.get(typeRef.name.originalName);
  if (!typeRef || struct?.kind !== "struct") refuse("an input that is not built in");
  const parts = struct.members.map((member) => inputOf(scope, member, member.typeRef, builtIns));
  return { type: typeOf(scope, typeRef) as Struct, parts };
}
