/**
 * Lists and dicts as Python and NumPy print them, which is what pandas writes into a CSV cell.
 * They are translated to JSON and never run. NumPy leaves out commas, so no Python parser reads it.
 */
import { parseCellJson } from "./spellings.ts";

const TOKEN =
  /\s*(?:(?<text>'[^'\\]*(?:\\.[^'\\]*)*'|"[^"\\]*(?:\\.[^"\\]*)*")|(?<number>-?\d+\.?\d*(?:e[+-]?\d+)?)|(?<call>(?:np\.\w+|array|list)\()|,\s*dtype=(?:'[^']*'|\w+)|(?<word>True|False|None|nan|np\.(?:True|False)_)|(?<mark>[[\]{}(),:]))/sy;
const ESCAPE = /\\(x[\da-f]{2}|u[\da-f]{4}|U[\da-f]{8}|.)/gs;
const ESCAPED: Record<string, string> = {
  n: "\n",
  r: "\r",
  t: "\t",
  "\\": "\\",
  "'": "'",
  '"': '"',
};

/** Nothing, if the text is not one literal. */
export function parsePythonLiteral(source: string): unknown {
  const text = source.trim();
  const json: string[] = [];
  /** What each open parenthesis closes with: a tuple is a list, and a call only wraps its value. */
  const closers: string[] = [];
  function open(token: string): void {
    if (json.length > 0 && !/^[[{,:]$/.test(json[json.length - 1])) json.push(",");
    json.push(token);
  }
  function close(token: string): void {
    if (json.at(-1) === ",") json.pop();
    if (token) json.push(token);
  }
  try {
    for (TOKEN.lastIndex = 0; TOKEN.lastIndex < text.length; ) {
      const token = TOKEN.exec(text)?.groups;
      if (!token) return undefined;
      const { number, word, mark } = token;
      if (token.text) open(JSON.stringify(unescaped(token.text.slice(1, -1))));
      else if (number) open(number.replace(/\.(?!\d)/, ""));
      else if (word) open(/True/.test(word) ? "true" : /False/.test(word) ? "false" : "null");
      else if (token.call) closers.push("");
      else if (mark === "(") {
        closers.push("]");
        open("[");
      } else if (mark === "[" || mark === "{") open(mark);
      else if (mark === "," || mark === ":") json.push(mark);
      else if (mark) close(mark === ")" ? (closers.pop() ?? ")") : mark);
    }
    return closers.length === 0 ? parseCellJson(json.join("")) : undefined;
  } catch {
    return undefined;
  }
}

function unescaped(text: string): string {
  return text.replace(ESCAPE, (whole, code: string) =>
    code.length > 1
      ? String.fromCodePoint(Number.parseInt(code.slice(1), 16))
      : (ESCAPED[code] ?? whole),
  );
}
