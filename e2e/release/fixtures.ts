/** Where each release's fixtures lie, and how they are packed. */
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { unzipSync, zipSync } from "fflate";

export type Files = Record<string, Uint8Array>;

const FIXTURES = fileURLToPath(new URL("fixtures", import.meta.url));
/** Tiny random models and some data. Stored runs know them by hash, so add files and edit none. */
export const INPUTS = join(FIXTURES, "inputs");

export class Release {
  constructor(readonly name: string) {}

  path(file: string): string {
    return join(FIXTURES, this.name, file);
  }

  read<T>(file: string): T {
    return JSON.parse(readFileSync(this.path(file), "utf8"));
  }

  write(file: string, value: unknown): void {
    writeFileSync(this.path(file), `${JSON.stringify(value, null, 1)}\n`);
  }

  unzip(file: string): Files {
    return unzipSync(readFileSync(this.path(file)));
  }

  zip(file: string, files: Files): void {
    writeFileSync(this.path(file), zipSync(files, { level: 9, mtime: "2000-01-01" }));
  }
}

export function releases(): Release[] {
  const names = readdirSync(FIXTURES).filter((name) => name.startsWith("version-"));
  if (names.length === 0) throw new Error(`No release is pinned in ${FIXTURES}.`);
  return names.map((name) => new Release(name));
}

export function readFolder(folder: string): Files {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).sort();
  return Object.fromEntries(
    paths
      .filter((path) => statSync(join(folder, path)).isFile())
      .map((path) => [path.replaceAll(sep, "/"), readFileSync(join(folder, path))]),
  );
}

export function writeFolder(folder: string, files: Files): void {
  for (const [path, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), bytes);
  }
}

export function jsonLines(text: string | Uint8Array): unknown[] {
  const lines = Buffer.from(text).toString().split("\n");
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}
