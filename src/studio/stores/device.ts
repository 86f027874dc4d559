/** The device that a run would use now. It is foreseen here, until the engine has opened one. */
import { create } from "zustand";
import { cpuName } from "../../device/cpu/limits.ts";
import { mayHideFasterGpu, summarizeAdapter } from "../../device/webgpu/adapter.ts";
import { browserAdapter, browserThreads, findGpu } from "../../train/device-choice.ts";
import { onEngineFailure } from "../engine/client.ts";
import { useDeviceLink } from "../engine/device-link.ts";

export type DeviceStatus =
  | "checking"
  | "insecure"
  | "engine-failed"
  /** The GPU was forced, and there is none. */
  | "no-gpu"
  /** The GPU was forced, and it is a software adapter. */
  | "software"
  | "gpu"
  | "cpu";

interface Device {
  status: DeviceStatus;
  name?: string;
  largestBufferBytes?: number;
  mayHaveFaster?: boolean;
}

export const useDevice = create<Device>(() => ({ status: "checking" }));

export function canTrain(status: DeviceStatus): boolean {
  return status === "cpu" || status === "gpu" || status === "software";
}

/** Resolves once the device is first known. */
export function followDevice(): Promise<void> {
  onEngineFailure(() => useDevice.setState({ status: "engine-failed" }));
  useDeviceLink.subscribe(() => void update());
  return update();
}

async function update(): Promise<void> {
  const link = useDeviceLink.getState();
  const found = await find(link);
  const isCurrent = link === useDeviceLink.getState();
  if (isCurrent && useDevice.getState().status !== "engine-failed") useDevice.setState(found, true);
}

async function find({
  choice,
  opened,
}: ReturnType<typeof useDeviceLink.getState>): Promise<Device> {
  // Without Web Locks, two tabs could train one run and spoil its checkpoints.
  if (!isSecureContext) return { status: "insecure" };
  if (opened?.isCpu) return { status: "cpu", name: opened.name };
  try {
    const adapter = await findGpu(() => browserAdapter(navigator), choice);
    if (!adapter) return { status: "cpu", name: cpuName(browserThreads(navigator)) };
    const { name, software } = summarizeAdapter(adapter);
    const largestBufferBytes = adapter.limits?.maxBufferSize;
    const mayHaveFaster = mayHideFasterGpu(adapter, navigator.userAgent);
    return { status: software ? "software" : "gpu", name, largestBufferBytes, mayHaveFaster };
  } catch {
    return { status: "no-gpu" };
  }
}
