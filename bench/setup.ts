/** What every part of the benchmark starts from. */
import Thread from "../src/device/cpu/thread/web-worker.ts?worker";
import type { Device } from "../src/device/device.ts";
import { variantName } from "../src/device/variant.ts";
import { studioDevices } from "../src/studio/engine/devices.ts";
import { browserDevices } from "../src/train/device-choice.ts";
import { prepareDevice } from "../src/train/prepare-device.ts";
import type { Options, Peer } from "./options.ts";
import type { Backend } from "./peers/product.ts";

export interface Setup {
  device: Device;
  backend: Backend;
  peers: Peer[];
}

/** Opens the device as the studio does. */
export async function setUp({ choice, kernels, peers }: Options): Promise<Setup> {
  if (!crossOriginIsolated) throw new Error("The page is not isolated, so nobody has threads.");
  const device = await prepareDevice(studioDevices, { choice, kernels });
  return { device, backend: device.cores ? "wasm" : "webgpu", peers };
}

/** A CPU device with the same kernels. */
export async function withOneThread({ variant }: Device): Promise<Device> {
  const devices = browserDevices({ hardwareConcurrency: 1 }, async () => () => new Thread());
  const device = await prepareDevice(devices, { choice: "cpu" });
  device.switchVariant(variantName(variant));
  return device;
}
