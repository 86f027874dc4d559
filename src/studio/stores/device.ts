import { create } from "zustand";
import { requestAdapter, summarizeAdapter } from "../../device/webgpu/adapter.ts";
import { onEngineFailure } from "../engine/client.ts";

export type DeviceStatus =
  | "checking"
  | "insecure"
  | "unsupported"
  | "no-adapter"
  | "engine-failed"
  | "software"
  | "hardware";

interface Device {
  status: DeviceStatus;
  name?: string;
  largestBufferBytes?: number;
}

export const useDevice = create<Device>(() => ({
  status: "checking",
}));

export function canTrain(status: DeviceStatus): boolean {
  return status === "software" || status === "hardware";
}

export async function checkDevice(): Promise<void> {
  onEngineFailure(() => useDevice.setState({ status: "engine-failed" }));
  const found = await probe();
  useDevice.setState((state) => (state.status === "checking" ? found : state));
}

async function probe(): Promise<Device> {
  if (!navigator.gpu) return { status: isSecureContext ? "unsupported" : "insecure" };
  const adapter = await requestAdapter(navigator.gpu).catch(() => null);
  if (!adapter) return { status: "no-adapter" };
  const { name, software } = summarizeAdapter(adapter);
  return {
    status: software ? "software" : "hardware",
    name,
    largestBufferBytes: adapter.limits?.maxBufferSize,
  };
}
