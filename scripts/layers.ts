/** The order of the folders of src/, and what breaks it. docs/architecture.md says what each is for. */
import { posix } from "node:path";
import { parseSync, Visitor } from "vite";

/** Each may import those after it, and the files at the top of src/. */
const ENGINE = [
  "service",
  "export",
  "speed",
  "runs",
  "train",
  "evaluate",
  "tasks",
  "recipe",
  "decode",
  "data",
  "models",
  "ops",
  "parameters",
  "kernels",
  "media",
  "formats",
  "storage",
  "device",
];
/** They may import the engine, and of each other only these. */
const HOSTS: Readonly<Record<string, readonly string[]>> = {
  studio: [],
  cli: ["serve"],
  api: [],
  serve: [],
};
const TOP = ".";
/** What only one host may import. */
const HOST_PACKAGES: readonly [RegExp, string][] = [
  [/^(node:|commander$|webgpu$)/, "cli"],
  [/^(sharp|mpg123-decoder|ogg-opus-decoder|@wasm-audio-decoders\/.+)$/, "cli"],
  [/^(react|react-dom|zustand|comlink|uplot)(\/|$)/, "studio"],
];
/** The only folders that name a shader, and so the only ones that can dispatch. */
const DISPATCHERS = ["kernels", "device"];
/** They work alike on every device, so they get neither these files nor these fields of one. */
const DEVICE_BLIND = ["ops", "parameters"];
const DEVICE_DETAILS = /^src\/device\/(?!(device|pool)\.ts$)/;
const DEVICE_FIELDS = ["variant", "variants", "switchVariant", "cores", "rates", "raw"];
const IS_SOURCE = /\.tsx?$/;

export function isProductFile(path: string): boolean {
  return IS_SOURCE.test(path) && !/\.test\.tsx?$/.test(path) && !path.startsWith("src/testing/");
}

function folderOf(path: string): string {
  const [, folder, below] = path.split("/");
  return below === undefined ? TOP : folder;
}

/** Nothing for a folder that has no place in the order. */
function allowedFor(folder: string): string[] | undefined {
  if (folder === TOP) return [TOP];
  if (Object.hasOwn(HOSTS, folder)) return [folder, ...HOSTS[folder], ...ENGINE, TOP];
  return ENGINE.includes(folder) ? [...ENGINE.slice(ENGINE.indexOf(folder)), TOP] : undefined;
}

/** Imports of types, re-exports and `import()` count too. */
function importsOf(path: string, text: string): string[] {
  const { staticImports, staticExports, dynamicImports } = parseSync(path, text).module;
  const requests = [...staticImports, ...staticExports.flatMap(({ entries }) => entries)];
  return [
    ...requests.flatMap(({ moduleRequest }) => moduleRequest?.value ?? []),
    ...dynamicImports.map(({ moduleRequest: { start, end } }) => text.slice(start + 1, end - 1)),
  ].map((name) => (name.startsWith(".") ? posix.join(posix.dirname(path), name) : name));
}

/** Takes the text of each product file, by its path from the top of the checkout. */
export function layerFaults(sources: ReadonlyMap<string, string>): string[] {
  const graph = new Map([...sources].map(([path, text]) => [path, importsOf(path, text)]));
  return [
    ...[...graph].flatMap(([path, targets]) => orderFaults(path, targets)),
    ...[...sources].flatMap(([path, text]) => nameFaults(path, text)),
    ...cycles(graph),
  ];
}

function nameFaults(path: string, text: string): string[] {
  const folder = folderOf(path);
  if (DISPATCHERS.includes(folder)) return [];
  const banned = ["shader", ...(DEVICE_BLIND.includes(folder) ? DEVICE_FIELDS : [])];
  const found = new Set<string>();
  new Visitor({
    Identifier({ name }) {
      if (banned.includes(name)) found.add(name);
    },
    MemberExpression({ start, end }) {
      if (/\bdevice\s*\??\.run$/.test(text.slice(start, end))) found.add("device.run");
    },
  }).visit(parseSync(path, text).program);
  return [...found].map((name) => `${path} may not use ${name}, which belongs in src/kernels.`);
}

function orderFaults(path: string, targets: readonly string[]): string[] {
  const folder = folderOf(path);
  const allowed = allowedFor(folder);
  if (!allowed) return [`${path} is in a folder that has no place in scripts/layers.ts.`];
  function isAllowed(target: string): boolean {
    if (DEVICE_BLIND.includes(folder) && DEVICE_DETAILS.test(target)) return false;
    if (target.startsWith("src/")) return !!allowed?.includes(folderOf(target));
    const host = HOST_PACKAGES.find(([pattern]) => pattern.test(target))?.[1];
    return host ? host === folder : !/^(scripts|bench|e2e|experiments|python)\//.test(target);
  }
  return [...new Set(targets)]
    .filter((target) => !isAllowed(target))
    .map((target) => `${path} may not import ${target}.`);
}

function cycles(graph: ReadonlyMap<string, readonly string[]>): string[] {
  const found: string[] = [];
  const done = new Set<string>();
  function visit(path: string, trail: readonly string[]): void {
    if (trail.includes(path)) {
      found.push(
        `These import each other: ${[...trail.slice(trail.indexOf(path)), path].join(" > ")}.`,
      );
    } else if (!done.has(path)) {
      for (const target of new Set(graph.get(path))) visit(target, [...trail, path]);
      done.add(path);
    }
  }
  for (const path of graph.keys()) visit(path, []);
  return found;
}
