/**
 * Jinja writes a value as Python's `str` does: `True`, `None`, `['a']`. The JavaScript library
 * writes JSON, or refuses. Templates write a tool call's arguments so, and would teach another
 * spelling than the model knows. So each such place in a parsed template is made to call `str`.
 */

export type TemplateNode = { type: string } & Record<string, unknown>;
/** A value as the library's interpreter holds it. */
export interface TemplateValue {
  type: string;
  value: unknown;
}

const STR = "python_str";
/** The lists of a statement whose expressions are written out. */
const BLOCKS = ["body", "alternate", "defaultBlock"];
const VARIABLES = ["Identifier", "MemberExpression"];
const ESCAPES: Record<string, string> = { "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** To be given to each `render` of a template that went through `writeAsPython`. */
export const PYTHON_GLOBALS = { [STR]: ([value]: TemplateValue[]): string => str(value) };

export function writeAsPython(program: object): void {
  rewrite(program, false);
}

function rewrite(part: unknown, isWritten: boolean): unknown {
  if (Array.isArray(part)) return part.map((each) => rewrite(each, isWritten));
  if (typeof part !== "object" || part === null || part instanceof Map) return part;
  const node = part as TemplateNode;
  for (const key of Object.keys(node)) node[key] = rewrite(node[key], BLOCKS.includes(key));
  if (node.type === "FilterExpression" && (node.filter as TemplateNode).value === "string")
    return callOfStr(node.operand);
  return isWritten && VARIABLES.includes(node.type) ? callOfStr(node) : node;
}

/** In a list the value keeps its type, which tells none from undefined. */
function callOfStr(operand: unknown): TemplateNode {
  return {
    type: "CallExpression",
    callee: { type: "Identifier", value: STR },
    args: [{ type: "ArrayLiteral", value: [operand] }],
  };
}

function str(given: TemplateValue): string {
  const { type, value } = given;
  switch (type) {
    case "UndefinedValue":
      return "";
    case "NullValue":
      return "None";
    case "BooleanValue":
      return value ? "True" : "False";
    case "ArrayValue":
      return `[${(value as TemplateValue[]).map(repr).join(", ")}]`;
    case "ObjectValue": {
      const entries = [...(value as Map<string, TemplateValue>)];
      return `{${entries.map(([key, each]) => `${quoted(key)}: ${repr(each)}`).join(", ")}}`;
    }
    default:
      return given.toString();
  }
}

function repr(given: TemplateValue): string {
  return given.type === "StringValue" ? quoted(given.value as string) : str(given);
}

function quoted(text: string): string {
  const quote = text.includes("'") && !text.includes('"') ? '"' : "'";
  const escaped = text.replace(/[\\\n\r\t]/g, (each) => ESCAPES[each]);
  return quote + escaped.replaceAll(quote, `\\${quote}`) + quote;
}
