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

/** A shader's bindings and its `Params` struct, as the WGSL declares them. */
export interface ShaderInterface {
  /** Storage buffers in binding order. The uniform `params` follows them. */
  buffers: string[];
  /** Those that it may write to. */
  outputs: string[];
  params: { name: string; type: string }[];
  workgroupSize: number;
}

export interface Assembled extends ShaderInterface {
  code: string;
  entries: GPUBindGroupLayoutEntry[];
}

/** GPUShaderStage's flag, which Node has only once a device was asked for. */
const COMPUTE = 4;

export const SHADER_NAMES = Object.keys(SOURCES).filter((name) => !name.includes("/"));

/** Bindings are numbered here because includes and conditions decide which ones exist. */
export function assemble(shader: string, defines: Defines): Assembled {
  const expanded = preprocess(shader, defines, SOURCES);
  // Directives stand beside the code that needs them, but WGSL wants them first.
  const directive = /^(enable |diagnostic\().*/gm;
  const body = expanded
    .replace(directive, "")
    .replace("struct Params {", "$& first_workgroup: u32,");
  const source = [...new Set(expanded.match(directive)), body].join("\n");
  const buffers: string[] = [];
  const outputs: string[] = [];
  const entries: GPUBindGroupLayoutEntry[] = [];
  const bind = (type: GPUBufferBindingType): string => {
    const binding = entries.length;
    entries.push({
      binding,
      visibility: COMPUTE,
      buffer: { type, hasDynamicOffset: type === "uniform" },
    });
    return `@group(0) @binding(${binding})`;
  };
  let code = source.replace(/^var<storage(, read_write)?> (\w+)/gm, (text, writable, name) => {
    buffers.push(name);
    if (writable) outputs.push(name);
    return `${bind(writable ? "storage" : "read-only-storage")} ${text}`;
  });
  code += `\n${bind("uniform")} var<uniform> params: Params;`;

  const fields = /struct Params \{([^}]*)\}/.exec(source.replace(/\/\/.*/g, ""))?.[1] ?? "";
  const params = [...fields.matchAll(/(\w+): (\w+)/g)].map(([, name, type]) => {
    if (type !== "u32" && type !== "f32") throw new Error(`${shader}: ${name} is not u32 or f32.`);
    return { name, type };
  });

  const workgroupSize = Number(/@workgroup_size\((\d+)\)/.exec(source)?.[1]);
  return { code, entries, buffers, outputs, params, workgroupSize };
}
