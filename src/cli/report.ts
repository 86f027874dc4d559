/** Results go to stdout, and everything else to stderr. */

import { once } from "node:events";
import { jsonText } from "../formats/exact-json.ts";

export async function printResult(value: unknown): Promise<void> {
  if (!process.stdout.write(`${jsonText(value)}\n`)) await once(process.stdout, "drain");
}

/** Users' files and models' answers must not be able to drive the terminal. */
export function printable(text: string): string {
  return text.replace(/(?![\n\t])\p{Cc}/gu, "?");
}

export function note(message: string): void {
  process.stderr.write(`${printable(message)}\n`);
}

export function warn(message: string): void {
  note(`Warning: ${message}`);
}

/** Prints a line every two seconds at most, and nothing for work that is done before that. */
export function progressReporter(label: string): (fraction: number) => void {
  let last = performance.now();
  return (fraction) => {
    if (performance.now() - last < 2000) return;
    last = performance.now();
    note(`${label}: ${Math.floor(100 * fraction)}%`);
  };
}
