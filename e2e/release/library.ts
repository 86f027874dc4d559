/** A built library, seen from outside: what it exports, and its declarations. */
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative, resolve, sep } from "node:path";
import { pathToFileURL } from "node:url";
import type { Release } from "./fixtures.ts";

export interface Library {
  /** Each export with what it is at run time. */
  values: string[];
  types: string[];
  /** In `declarations.zip`. */
  entry: string;
}

const TSC = join(
  dirname(createRequire(import.meta.url).resolve("typescript/package.json")),
  "bin/tsc",
);
const OPTIONS = "--ignoreConfig --noEmit --strict --skipLibCheck --target es2023 --module preserve";

export function tsc(...args: string[]): { status: number | null; output: string } {
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [
      TSC,
      ...OPTIONS.split(" "),
      "--allowImportingTsExtensions",
      "--noErrorTruncation",
      "--pretty",
      "false",
      ...args,
    ],
    { encoding: "utf8", timeout: 60_000 },
  );
  return { status, output: stdout + stderr };
}

/** What `import "chorale"` leads to. */
export function entryOf(checkout: string): { code: string; types: string } {
  const entry = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8")).exports["."];
  return { code: resolve(checkout, entry.default), types: resolve(checkout, entry.types) };
}

export async function exportsOf(checkout: string): Promise<string[]> {
  const library = await import(pathToFileURL(entryOf(checkout).code).href);
  return Object.entries(library).map(([name, value]) => `${name}: ${typeof value}`);
}

export async function pinLibrary(checkout: string, release: Release): Promise<void> {
  const entry = entryOf(checkout).types;
  const root = resolve(checkout, "dist/library");
  const nameOf = (path: string): string => relative(root, path).replaceAll(sep, "/");
  const reached = tsc("--listFilesOnly", entry)
    .output.split(/\r?\n/)
    .filter((path) => resolve(path).startsWith(root));
  release.zip(
    "declarations.zip",
    Object.fromEntries(reached.map((path) => [nameOf(path), readFileSync(path)])),
  );

  const values = await exportsOf(checkout);
  const types = [...readFileSync(entry, "utf8").matchAll(/^export (?:type )?\{(.*?)\}/gms)]
    .flatMap(([, names]) => names.match(/\w+(?=\s*(,|$))/g) ?? [])
    .filter((name) => !values.some((value) => value.startsWith(`${name}:`)));
  release.write("library.json", { values, types, entry: nameOf(entry) } satisfies Library);
}
