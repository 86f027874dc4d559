/** Which device to use. It is light, so that a page can name the device before it loads the engine. */
import { threadsFor } from "../device/cpu/limits.ts";
import type { Thread } from "../device/cpu/threads.ts";
import type { Device } from "../device/device.ts";
import { requestAdapter, summarizeAdapter } from "../device/webgpu/adapter.ts";
import { ChoraleError } from "../errors.ts";

export const DEVICE_CHOICES = ["auto", "gpu", "cpu"] as const;
export type DeviceChoice = (typeof DEVICE_CHOICES)[number];

/** A host's ways to its devices. Neither is called unless it is needed. */
export interface Devices {
  /** A new one each time, since an adapter gives only one device. */
  findAdapter(isForced: boolean): Promise<GPUAdapter | null | undefined>;
  openCpu(): Promise<Device>;
}

/** Nothing if the CPU is to be used. A software adapter is slower than the CPU, so it must be forced. */
export async function findGpu(
  findAdapter: Devices["findAdapter"],
  choice: DeviceChoice,
): Promise<GPUAdapter | undefined> {
  if (choice === "cpu") return undefined;
  if (choice === "auto") {
    const adapter = await findAdapter(false).catch(() => undefined);
    return adapter && !summarizeAdapter(adapter).software ? adapter : undefined;
  }
  const adapter = await findAdapter(true);
  if (adapter) return adapter;
  throw new ChoraleError(
    "The GPU was asked for, but WebGPU finds none. Update the GPU's driver, or let Chorale use the CPU.",
  );
}

/** A page's or a worker's `navigator`. Only Chromium has `deviceMemory`, which is in GiB. */
type Browser = { gpu?: GPU; hardwareConcurrency?: number; deviceMemory?: number } | undefined;

export async function browserAdapter(browser: Browser): Promise<GPUAdapter | null | undefined> {
  return browser?.gpu && requestAdapter(browser.gpu);
}

export function browserThreads(browser: Browser): number {
  return threadsFor(browser?.hardwareConcurrency ?? 1, !!globalThis.crossOriginIsolated);
}

/** `loadThread` gives the way to start a worker on device/cpu/thread/web-worker.ts. */
export function browserDevices(browser: Browser, loadThread: () => Promise<() => Thread>): Devices {
  return {
    findAdapter: () => browserAdapter(browser),
    async openCpu() {
      const startThread = await loadThread();
      const { CpuDevice } = await import("../device/cpu/cpu-device.ts");
      const systemBytes = browser?.deviceMemory && browser.deviceMemory * 2 ** 30;
      return new CpuDevice({ threads: browserThreads(browser), startThread, systemBytes });
    },
  };
}
