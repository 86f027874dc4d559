/** Whether an answer is well formed. It is only ever parsed, never run. */

/** Chat models wrap code in a fence, with words around it. The first fence is what counts. */
export function unfenced(answer: string): string {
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
  const { parse } = await import("py-ast");
  return (answer) => parses(answer, parse);
}
