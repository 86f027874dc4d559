/** Conditions such as "score>=4" or "lang=en", all of which a row must meet to be used. */

import { ChoraleError } from "../../errors.ts";
import { unboxed } from "../../formats/exact-json.ts";
import type { Fields } from "../read/source.ts";
import { compileTemplate, placeholder } from "./template.ts";
import { asText, isBlank, isStructure, quoted, truthOf } from "./values.ts";

export const OPERATORS = ["=", "!=", ">=", "<=", ">", "<"] as const;
type Operator = (typeof OPERATORS)[number];

export interface Condition {
  column: string;
  operator: Operator;
  value: string;
}

export function parseCondition(text: string): Condition {
  const [, column, sign, rest] = /^\s*\{?(.+?)\}?\s*(==?|!=|>=|<=|>|<)(.*)$/s.exec(text) ?? [];
  if (!sign) {
    throw new ChoraleError(
      `${quoted(text)} is not a condition. Write a column, one of ${OPERATORS.join(" ")}, and a value, as in "score>=4".`,
    );
  }
  const operator = (sign === "==" ? "=" : sign) as Operator;
  const value = rest.trim().replace(/^(["'])(.*)\1$/s, "$2");
  if (/[<>]/.test(operator) && Number.isNaN(numberIn(value))) {
    throw new ChoraleError(`${quoted(text)} compares with ${quoted(value)}. Give a number there.`);
  }
  return { column, operator, value };
}

/** Gives the first condition that a row does not meet. */
export function rowFilter(
  conditions: readonly string[],
  columns: readonly string[],
): (fields: Fields) => string | undefined {
  const tests = conditions.map(parseCondition).map((condition) => {
    const { fill } = compileTemplate(placeholder(condition.column), columns);
    return (fields: Fields): boolean => meets(fill(fields), condition);
  });
  return (fields) => conditions.find((_, at) => !tests[at](fields));
}

function meets(cell: unknown, { operator, value }: Condition): boolean {
  // A list equals each of its items, so "tags=maths" finds the rows with that tag.
  const isEqual = (): boolean => [cell].flat().some((item) => equals(item, value));
  if (operator === "=") return isEqual();
  if (operator === "!=") return !isEqual();
  const [a, b] = [numberIn(cell), numberIn(value)];
  return { ">=": a >= b, "<=": a <= b, ">": a > b, "<": a < b }[operator];
}

function equals(cell: unknown, value: string): boolean {
  if (/^(true|false)$/i.test(value)) return truthOf(cell) === truthOf(value);
  // Long ids would be equal as numbers.
  return asText(cell).trim() === value || (value.length < 16 && numberIn(cell) === numberIn(value));
}

function numberIn(cell: unknown): number {
  return isBlank(cell) || isStructure(cell) ? Number.NaN : Number(unboxed(cell));
}
