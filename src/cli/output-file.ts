import { existsSync } from "node:fs";
import { extname } from "node:path";
import { ChoraleError } from "../errors.ts";

/** A file that is yet to be written, with the format that its name ends in. */
export function outputOf<Format>(path: string, formats: Record<string, Format>) {
  const [, format] =
    Object.entries(formats).find(([name]) => `.${name}` === extname(path).toLowerCase()) ?? [];
  if (!format) {
    const endings = Object.keys(formats).map((name) => `.${name}`);
    throw new ChoraleError(`${path} names no format. End it in one of: ${endings.join(", ")}.`);
  }
  if (existsSync(path)) {
    throw new ChoraleError(`${path} exists, and is never overwritten. Choose another name.`);
  }
  return { path, format };
}
