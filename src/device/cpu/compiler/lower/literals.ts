import type { Builder } from "../builder.ts";
import { refuse } from "../target.ts";
import { scalar } from "./types.ts";
import { constant, type Operand } from "./values.ts";

const HEX_FLOAT = /^0x([\da-f]+)p([+-]?\d+)(f?)$/i;
const OTHER_NUMBER = /^(0x[\da-f]+|[\d.]+(?:e[+-]?\d+)?)([fui]?)$/i;

export function literal(code: Builder, text: string): Operand {
  if (text === "true" || text === "false")
    return constant(code, scalar("bool"), Number(text === "true"));
  const hex = HEX_FLOAT.exec(text);
  const [, digits, suffix] = hex
    ? [text, String(Number.parseInt(hex[1], 16) * 2 ** Number(hex[2])), hex[3]]
    : (OTHER_NUMBER.exec(text) ?? refuse(`the number ${text}`));
  const number = Number(digits);
  if (suffix) return constant(code, scalar(`${suffix as "f" | "u" | "i"}32`), number);
  return { number, isFloat: !!hex || /^[\d.]*[.e]/i.test(text) };
}
