/** Places in memory: storage buffers, and arrays at module scope. */
import { range } from "../../../../numbers.ts";
import type { Builder } from "../builder.ts";
import { splitConstant } from "../fold.ts";
import { constantOf, type Node } from "../ir.ts";
import { LOWEST_ADDRESS } from "../target.ts";
import { group, type Place } from "./places.ts";
import {
  type ArrayType,
  offsetOf,
  type Primitive,
  partTypes,
  registerOf,
  scalar,
  strideOf,
  type Type,
} from "./types.ts";
import type { Single, Value } from "./values.ts";
import { lanesOf } from "./vectors.ts";

export interface Region {
  code: Builder;
  isReadOnly: boolean;
  /** Its size, if indices are checked. */
  checkedBytes?: Node;
}

/** `offset` is kept apart from `address`, since an access adds it for nothing. */
export function inMemory(region: Region, type: Type, address: Node, offset = 0): Place {
  const { code } = region;
  function part(index: Node): Place {
    if ("fields" in type) {
      const field = constantOf(index) as number;
      return inMemory(region, type.fields[field], address, offset + offsetOf(type, field));
    }
    const array = "item" in type ? type : { item: scalar(type.element), count: type.lanes };
    return item(region, array, address, offset, index);
  }
  const partsOf = (count: number): Place[] => range(count).map((at) => part(code.integer(at)));
  if (!("lanes" in type)) {
    const whole = (): Place => group(code, type, partsOf(partTypes(type).length));
    return { type, part, load: () => whole().load(), store: (value) => whole().store(value) };
  }

  function load(own: Primitive): Single {
    const op = own.lanes === 2 ? "v128.load64_splat" : `${registerOf(own)}.load`;
    const node = code.ordered(op, [address], [offset]);
    node.isReadOnly = region.isReadOnly;
    return { type: own, node };
  }
  function store(given: Value): void {
    const value = given as Single;
    const { lanes } = value.type;
    if (lanes === 1 || lanes === 4)
      code.ordered(`${registerOf(value.type)}.store`, [address, value.node], [offset]);
    else
      for (const [at, lane] of lanesOf(code, value).entries()) part(code.integer(at)).store(lane);
  }
  return { type, part, load: () => load(type), store };
}

function item(region: Region, array: ArrayType, address: Node, offset: number, index: Node): Place {
  const { code, checkedBytes } = region;
  const stride = strideOf(array);
  if (checkedBytes) {
    const room = code.pure("i32.sub", [checkedBytes, code.integer(offset)]);
    const count = array.count
      ? code.integer(array.count)
      : code.pure("i32.div_u", [room, code.integer(stride)]);
    const isOutside = code.pure("i32.ge_u", [index, count]);
    if (constantOf(isOutside) !== 0) code.when(isOutside, () => code.ordered("unreachable", []));
  }
  let [rest, constant] = splitConstant(index);
  // The rest may be below zero. An address wraps round, but its sum with an offset does not.
  if (offset + constant * stride >= LOWEST_ADDRESS) [rest, constant] = [index, 0];
  const moved = (rest ? termsOf(rest) : []).reduce(
    (sum, term) => code.pure("i32.add", [sum, code.pure("i32.mul", [term, code.integer(stride)])]),
    address,
  );
  return inMemory(region, array.item, moved, offset + constant * stride);
}

/** A sum's terms with the outermost first, so that as much of an address as can be leaves a loop. */
function termsOf(index: Node): Node[] {
  if (index.op !== "i32.add") return [index];
  return index.inputs.flatMap(termsOf).sort((a, b) => a.depth - b.depth);
}
