import type { Device } from "../device/device.ts";
import { CPU_VARIANTS, gpuVariants, variantName } from "../device/variant.ts";
import { openGpu } from "../device/webgpu/adapter.ts";
import { ChoraleError, messageOf } from "../errors.ts";
import { applyTuning, type Tuning } from "../kernels/choose-variant.ts";
import type { Cache } from "../storage/cache.ts";
import { type DeviceChoice, type Devices, findGpu } from "./device-choice.ts";
import { runTrials } from "./trial/run-trials.ts";

export interface DeviceOptions {
  choice?: DeviceChoice;
  /** Variants, with commas, in place of `choice`. The first that its device offers is taken untimed. */
  kernels?: string;
  /** Without it, the kernels are timed at each opening. */
  cache?: Cache;
}

const CPU_KERNELS = CPU_VARIANTS.map(variantName);
const KERNELS = [
  ...CPU_KERNELS,
  ...gpuVariants(new Set(["subgroups", "shader-f16"])).map(variantName),
];

/** Opens a real GPU if there is one that works, and otherwise the CPU, with its fastest kernels. */
export async function prepareDevice(
  devices: Devices,
  { choice = "auto", kernels, cache }: DeviceOptions = {},
): Promise<Device> {
  const names = kernels ? kernels.split(",") : undefined;
  const wanted = names ? deviceOf(names) : choice;
  async function prepared(opening: Promise<Device>): Promise<Device> {
    const device = await opening;
    try {
      if (names) pin(device, names);
      else await tune(device, cache);
      return device;
    } catch (error) {
      device.destroy();
      throw error;
    }
  }

  const adapter = await findGpu(devices.findAdapter, wanted);
  if (!adapter) return prepared(devices.openCpu());
  try {
    return await prepared(openGpu(adapter));
  } catch (error) {
    if (wanted === "gpu") throw error;
    const cpu = await prepared(devices.openCpu());
    cpu.warnings.push(`${messageOf(error)} The CPU is used instead.`);
    return cpu;
  }
}

function deviceOf(names: string[]): DeviceChoice {
  const first = names.find((name) => KERNELS.includes(name));
  if (first) return CPU_KERNELS.includes(first) ? "cpu" : "gpu";
  throw new ChoraleError(`No kernels are named "${names}". Choose from: ${KERNELS.join(", ")}.`);
}

function pin(device: Device, names: string[]): void {
  if (names.some((name) => device.switchVariant(name))) return;
  const offered = device.variants.map(variantName).join(", ");
  throw new ChoraleError(`This device cannot run the kernels "${names}". Choose from: ${offered}.`);
}

/** The kernels are checked and timed once for each device, and again if it no longer offers them. */
async function tune(device: Device, cache?: Cache): Promise<void> {
  const key = ["kernels", device.name];
  const known = await cache?.getJson<Tuning>(...key);
  if (known && applyTuning(device, known)) return;
  const tuning = await runTrials(device);
  await cache?.setJson(key, tuning);
}
