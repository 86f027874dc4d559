import { type Defines, preprocess } from "./preprocess.ts";

const files = import.meta.glob<string>("../../shaders/**/*.wgsl", {
  query: "?raw",
  import: "default",
  eager: true,
});
const SOURCES = Object.fromEntries(
  Object.entries(files).map(([path, text]) => [path.replace(/^.*shaders\/|\.wgsl$/g, ""), text]),
);

/** A compiled shader, with its bindings and its `Params` struct as the WGSL declares them. */
export interface Kernel {
  pipeline: GPUComputePipeline;
  layout: GPUBindGroupLayout;
  /** Storage buffers in binding order. The uniform `params` follows them. */
  buffers: string[];
  /** Those that it may write to. */
  outputs: string[];
  params: { name: string; type: string }[];
  workgroupSize: number;
}

export class Pipelines {
  private readonly kernels = new Map<string, Kernel>();

  constructor(private readonly device: GPUDevice) {}

  get(shader: string, defines: Defines): Kernel {
    const label = `${shader} ${JSON.stringify(defines)}`;
    let kernel = this.kernels.get(label);
    if (!kernel) {
      kernel = this.compile(label, preprocess(shader, defines, SOURCES));
      this.kernels.set(label, kernel);
    }
    return kernel;
  }

  /** Bindings are numbered here because includes and conditions decide which ones exist. */
  private compile(label: string, expanded: string): Kernel {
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
      entries.push({ binding, visibility: GPUShaderStage.COMPUTE, buffer: { type } });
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
      if (type !== "u32" && type !== "f32") throw new Error(`${label}: ${name} is not u32 or f32.`);
      return { name, type };
    });

    const layout = this.device.createBindGroupLayout({ label, entries });
    const pipeline = this.device.createComputePipeline({
      label,
      layout: this.device.createPipelineLayout({ label, bindGroupLayouts: [layout] }),
      compute: { module: this.device.createShaderModule({ label, code }) },
    });
    const workgroupSize = Number(/@workgroup_size\((\d+)\)/.exec(source)?.[1]);
    return { pipeline, layout, buffers, outputs, params, workgroupSize };
  }
}
