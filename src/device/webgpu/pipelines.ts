import { ChoraleError, messageOf } from "../../errors.ts";
import type { Assembled } from "../assemble.ts";

/** GPUShaderStage's flag, which Node has only once a device was asked for. */
const COMPUTE = 4;

export interface Kernel {
  shader: Assembled;
  /** Present until there is a `pipeline` or a `failure`. It never rejects. */
  compiling?: Promise<void>;
  pipeline?: GPUComputePipeline;
  failure?: Error;
  layout: GPUBindGroupLayout;
}

export class Pipelines {
  private readonly kernels = new Map<Assembled, Kernel>();
  /** Since the last time that none was compiling. */
  private readonly counts = { begun: 0, ended: 0 };

  constructor(
    private readonly device: GPUDevice,
    private readonly onProgress: (fraction: number) => void,
  ) {}

  /** Starts to compile it, if that is still to do. */
  get(shader: Assembled): Kernel {
    const kernel = this.kernels.get(shader) ?? this.compile(shader);
    this.kernels.set(shader, kernel);
    return kernel;
  }

  private compile(shader: Assembled): Kernel {
    const { device, counts } = this;
    const { label, code } = shader;
    const layout = device.createBindGroupLayout({ label, entries: layoutEntries(shader) });
    const kernel: Kernel = { shader, layout };
    const pipeline = device.createComputePipelineAsync({
      label,
      layout: device.createPipelineLayout({ label, bindGroupLayouts: [layout] }),
      compute: { module: device.createShaderModule({ label, code }) },
    });
    const end = (result: Partial<Kernel>): void => {
      Object.assign(kernel, result, { compiling: undefined });
      const fraction = ++counts.ended / counts.begun;
      if (fraction === 1) Object.assign(counts, { begun: 0, ended: 0 });
      // A listener that throws must not hold up the work.
      queueMicrotask(() => this.onProgress(fraction));
    };
    counts.begun++;
    kernel.compiling = pipeline.then(
      (made) => end({ pipeline: made }),
      (cause) => end({ failure: compileFailure(shader.name, cause) }),
    );
    return kernel;
  }
}

function layoutEntries({ buffers }: Assembled): GPUBindGroupLayoutEntry[] {
  const layouts: GPUBufferBindingLayout[] = [
    ...buffers.map(
      ({ isOutput }) => ({ type: isOutput ? "storage" : "read-only-storage" }) as const,
    ),
    { type: "uniform", hasDynamicOffset: true },
  ];
  return layouts.map((buffer, binding) => ({ binding, visibility: COMPUTE, buffer }));
}

function compileFailure(shader: string, cause: unknown): ChoraleError {
  return new ChoraleError(
    `The GPU's driver could not compile the kernel ${shader}. Update the driver or the browser. ` +
      `It said: ${messageOf(cause)}`,
    { cause },
  );
}
