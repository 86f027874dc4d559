/** Whether an answer is well formed. It is only ever parsed, never run. */

/** Chat models wrap code in a fence, with words around it. The first fence is what counts. */
function unfenced(answer: string): string {
  return /^```[^\n`]*\n(.*?)^```/ms.exec(answer)?.[1] ?? answer;
}

function parses(answer: string, parse: (text: string) => unknown): boolean {
  // The space that follows a plain prompt is not an indent.
  const text = unfenced(answer).trim();
  try {
    parse(text);
    return text !== "";
  } catch {
    return false;
  }
}

export function isJson(answer: string): boolean {
  return parses(answer, JSON.parse);
}

export async function pythonChecker(): Promise<(answer: string) => boolean> {
  const { parse, walk } = await import("py-ast");
  // py-ast lets two things pass that a cut-off answer often ends in: an open raw string, unless a
  // line break follows, and a `try` with no `except` or `finally`.
  function parseStrictly(text: string): void {
    for (const node of walk(parse(`${text}\n`))) {
      if (node.nodeType === "Try" && node.handlers.length + node.finalbody.length === 0) {
        throw new SyntaxError("expected 'except' or 'finally' block");
      }
    }
  }
  return (answer) => parses(answer, parseStrictly);
}
