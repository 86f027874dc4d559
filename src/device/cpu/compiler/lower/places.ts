/** What a name, an index or a member stands for, before it is read or assigned. */
import { range } from "../../../../numbers.ts";
import type { Builder } from "../builder.ts";
import { constantOf, type Node, type Variable } from "../ir.ts";
import { refuse } from "../target.ts";
import { type Primitive, partTypes, registerOf, scalar, type Type } from "./types.ts";
import { type Composite, either, type Single, type Value } from "./values.ts";
import { laneOf, shapeOf } from "./vectors.ts";

export interface Place {
  type: Type;
  load(): Value;
  store(value: Value): void;
  /** A field by its number, an item or a lane. */
  part(index: Node): Place;
}

/** A `let`, an argument or a result. */
export function fixed(code: Builder, value: Value): Place {
  if ("parts" in value)
    return group(
      code,
      value.type,
      value.parts.map((part) => fixed(code, part)),
    );
  return withLanes(
    code,
    value.type,
    () => value,
    () => refuse("an assignment to a value"),
  );
}

/** A `var`, with a WebAssembly local for each scalar or vector in it. */
export function variable(code: Builder, type: Type): Place {
  if (!("lanes" in type))
    return group(
      code,
      type,
      partTypes(type).map((part) => variable(code, part)),
    );
  const local: Variable = { register: registerOf(type) };
  return withLanes(
    code,
    type,
    () => ({ type, node: code.get(local) }),
    ({ node }) => code.set(local, node),
  );
}

/** A composite whose parts are places of their own. */
export function group(code: Builder, type: Composite["type"], parts: readonly Place[]): Place {
  return {
    type,
    load: () => ({ type, parts: parts.map((part) => part.load()) }),
    store(value) {
      for (const [at, part] of (value as Composite).parts.entries()) parts[at].store(part);
    },
    part: (index) => choose(code, parts, index),
  };
}

function withLanes(
  code: Builder,
  type: Primitive,
  load: () => Single,
  store: (value: Single) => void,
): Place {
  const lane = (at: number): Place =>
    withLanes(
      code,
      scalar(type.element),
      () => laneOf(code, load(), at),
      ({ node }) => {
        if (type.element === "bool") refuse("an assignment to a lane of booleans");
        store({
          type,
          node: code.pure(`${shapeOf(type)}.replace_lane`, [load().node, node], [at]),
        });
      },
    );
  return { type, load, store, part: (index) => choose(code, range(type.lanes).map(lane), index) };
}

/** Registers have no addresses, so an index that is not constant tries each of them. */
function choose(code: Builder, places: readonly Place[], index: Node): Place {
  const known = constantOf(index);
  if (known !== undefined)
    return places[known] ?? refuse(`the index ${known}, which is out of range`);
  const is = (at: number): Node => code.pure("i32.eq", [index, code.integer(at)]);
  return {
    type: places[0].type,
    load: () =>
      places
        .map((each) => each.load())
        .reduce((rest, value, at) => either(code, is(at), value, rest)),
    store(value) {
      for (const [at, each] of places.entries())
        each.store(either(code, is(at), value, each.load()));
    },
    part: (inner) =>
      choose(
        code,
        places.map((each) => each.part(inner)),
        index,
      ),
  };
}
