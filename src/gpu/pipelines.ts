import { ChoraleError, messageOf } from "../errors.ts";
import { type Assembled, assemble, type ShaderInterface } from "./assemble.ts";
import type { Defines } from "./preprocess.ts";

export interface Kernel extends ShaderInterface {
  shader: string;
  /** The shader and its defines. */
  label: string;
  /** Present until there is a `pipeline` or a `failure`. It never rejects. */
  compiling?: Promise<void>;
  pipeline?: GPUComputePipeline;
  failure?: Error;
  layout: GPUBindGroupLayout;
}

export class Pipelines {
  private readonly kernels = new Map<string, Kernel>();
  /** Since the last time that none was compiling. */
  private readonly counts = { begun: 0, ended: 0 };

  constructor(
    private readonly device: GPUDevice,
    private readonly onProgress: (fraction: number) => void,
  ) {}

  /** Starts to compile it, if that is still to do. */
  get(shader: string, defines: Defines): Kernel {
    const label = `${shader} ${JSON.stringify(defines)}`;
    let kernel = this.kernels.get(label);
    if (!kernel) {
      kernel = this.compile(shader, label, assemble(shader, defines));
      this.kernels.set(label, kernel);
    }
    return kernel;
  }

  private compile(shader: string, label: string, { code, entries, ...facts }: Assembled): Kernel {
    const { device, counts } = this;
    const layout = device.createBindGroupLayout({ label, entries });
    const kernel: Kernel = { ...facts, shader, label, layout };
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
      (cause) => end({ failure: compileFailure(shader, cause) }),
    );
    return kernel;
  }
}

function compileFailure(shader: string, cause: unknown): ChoraleError {
  return new ChoraleError(
    `The GPU's driver could not compile the kernel ${shader}. Update the driver or the browser. ` +
      `It said: ${messageOf(cause)}`,
    { cause },
  );
}
