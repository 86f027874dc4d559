/** From a file in shaders/ and its defines to the WGSL that the device gets. */
import { type Defines, preprocess } from "./preprocess.ts";

const files = import.meta.glob<string>("../../shaders/**/*.wgsl", {
  query: "?raw",
  import: "default",
  eager: true,
});
const SOURCES = Object.fromEntries(
  Object.entries(files).map(([path, text]) => [path.replace(/^.*shaders\/|\.wgsl$/g, ""), text]),
);

/** A buffer or a parameter. One whose name ends in a digit may be given in a list, under its `stem`. */
export interface Operand {
  name: string;
  stem: string;
  index: number;
}

/** One form of a shader, with its bindings and its `Params` struct as the WGSL declares them. */
export interface Assembled {
  name: string;
  /** Its name and its defines. */
  label: string;
  /** What a profile calls it. */
  title: string;
  code: string;
  /** Storage buffers in binding order. The uniform `params` follows them. */
  buffers: (Operand & { isOutput: boolean })[];
  params: (Operand & { type: string })[];
  workgroupSize: number;
}

export const SHADER_NAMES = Object.keys(SOURCES).filter((name) => !name.includes("/"));

export function preprocessed(file: string, defines: Defines): string {
  return preprocess(file, defines, SOURCES);
}

const assembled = new Map<string, Assembled>();

/** Each form is made once, so the result can serve as a key. */
export function assemble(shader: string, defines: Defines): Assembled {
  const label = `${shader} ${JSON.stringify(defines)}`;
  let known = assembled.get(label);
  if (!known) {
    const title = defines.BACKWARD ? `${shader} backward` : shader;
    known = { name: shader, label, title, ...expand(shader, defines) };
    assembled.set(label, known);
  }
  return known;
}

function operand(name: string): Operand {
  return { name, stem: name.slice(0, -1), index: Number(name.at(-1)) };
}

/** Bindings are numbered here because includes and conditions decide which ones exist. */
function expand(shader: string, defines: Defines): Omit<Assembled, "name" | "label" | "title"> {
  const expanded = preprocessed(shader, defines);
  // Directives stand beside the code that needs them, but WGSL wants them first.
  const directive = /^(enable |diagnostic\().*/gm;
  const body = expanded
    .replace(directive, "")
    .replace("struct Params {", "$& first_workgroup: u32,");
  const source = [...new Set(expanded.match(directive)), body].join("\n");
  const buffers: Assembled["buffers"] = [];
  const binding = (): string => `@group(0) @binding(${buffers.length})`;
  let code = source.replace(/^var<storage(, read_write)?> (\w+)/gm, (text, writable, name) => {
    const bound = `${binding()} ${text}`;
    buffers.push({ ...operand(name), isOutput: !!writable });
    return bound;
  });
  code += `\n${binding()} var<uniform> params: Params;`;

  const fields = /struct Params \{([^}]*)\}/.exec(source.replace(/\/\/.*/g, ""))?.[1] ?? "";
  const params = [...fields.matchAll(/(\w+): (\w+)/g)].map(([, name, type]) => {
    if (type !== "u32" && type !== "f32") throw new Error(`${shader}: ${name} is not u32 or f32.`);
    return { ...operand(name), type };
  });

  const workgroupSize = Number(/@workgroup_size\((\d+)\)/.exec(source)?.[1]);
  return { code, buffers, params, workgroupSize };
}
