import type { Syntax } from "./parse.ts";

type Binary = Syntax<"binary-expression">;

/** Loosest first. WGSL lets the operators that are not here mix with none. */
const LEVELS = [["||"], ["&&"], ["==", "!=", "<", "<=", ">", ">="], ["<<", ">>"], ["+", "-"]];

function levelOf({ operator }: Binary): number {
  const level = LEVELS.findIndex((operators) => operators.includes(operator.value));
  return level < 0 ? LEVELS.length : level;
}

/** wesl 0.7 reads `a && b + c < d` as `(a && b + c) < d`. This puts the loosest operator on top. */
export function regrouped(expression: Binary): Binary {
  if (expression.left.kind !== "binary-expression") return expression;
  const left = regrouped(expression.left);
  if (levelOf(left) >= levelOf(expression)) return { ...expression, left };
  return { ...left, right: { ...expression, left: left.right } };
}
