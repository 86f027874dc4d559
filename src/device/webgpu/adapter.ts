import { ChoraleError } from "../../errors.ts";
import { WebGpuDevice } from "./webgpu-device.ts";

export interface AdapterSummary {
  name: string;
  /** The "GPU" is a program on the CPU, such as SwiftShader. */
  software: boolean;
}

export function requestAdapter(entry: GPU): Promise<GPUAdapter | null> {
  return entry.requestAdapter({ powerPreference: "high-performance" });
}

export function summarizeAdapter({ info }: GPUAdapter): AdapterSummary {
  const name = info.description || `${info.vendor} ${info.architecture}`.trim() || "unnamed GPU";
  const everything = `${info.vendor} ${info.architecture} ${info.device} ${info.description}`;
  const software =
    info.isFallbackAdapter || /swiftshader|llvmpipe|lavapipe|basic render|warp/i.test(everything);
  return { name, software };
}

/**
 * Chromium on Windows ignores `powerPreference`, and offers the GPU that Windows gave the browser.
 * AMD's integrated GPUs cannot be told from its cards; Intel's cards are its "HP" architectures.
 */
export function mayHideFasterGpu({ info }: GPUAdapter, userAgent: string): boolean {
  const mayBeIntegrated =
    info.vendor === "amd" || (info.vendor === "intel" && !/hp/.test(info.architecture));
  return mayBeIntegrated && /Windows.*Chrome\//.test(userAgent);
}

const EXTRAS: GPUFeatureName[] = ["subgroups", "shader-f16", "timestamp-query"];

/** Kernels need only WebGPU's default limits. Larger buffers and the extras are taken if offered. */
export async function openGpu(
  adapter: GPUAdapter,
  { defaultLimits = false } = {},
): Promise<WebGpuDevice> {
  const { maxBufferSize, maxStorageBufferBindingSize } = adapter.limits;
  try {
    return new WebGpuDevice(
      await adapter.requestDevice({
        label: "chorale",
        requiredFeatures: EXTRAS.filter((feature) => adapter.features.has(feature)),
        requiredLimits: defaultLimits ? {} : { maxBufferSize, maxStorageBufferBindingSize },
      }),
      summarizeAdapter(adapter).name,
    );
  } catch (cause) {
    throw new ChoraleError("The GPU would not open. Restart the browser or update its driver.", {
      cause,
    });
  }
}
