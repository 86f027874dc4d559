/** The page's side of worker-device.ts. Comlink passes over these messages, since they have no id. */
import { create } from "zustand";
import { DEVICE_CHOICES, type DeviceChoice } from "../../train/device-choice.ts";

export interface OpenedDevice {
  name: string;
  isCpu: boolean;
  warnings: string[];
}

const KEY = "chorale-device";

function keptChoice(): DeviceChoice {
  try {
    return DEVICE_CHOICES.find((choice) => choice === localStorage.getItem(KEY)) ?? "auto";
  } catch {
    return "auto";
  }
}

/** What the user chose, and what a worker last opened under that choice. */
export const useDeviceLink = create<{ choice: DeviceChoice; opened?: OpenedDevice }>(() => ({
  choice: keptChoice(),
}));

export function chooseDevice(choice: DeviceChoice): void {
  useDeviceLink.setState({ choice, opened: undefined });
  try {
    localStorage.setItem(KEY, choice);
  } catch {
    // With storage off or full, the choice lasts for this visit.
  }
}

/** Gives the worker back, which knows the present choice. */
export function withDeviceChoice(worker: Worker): Worker {
  worker.postMessage({ deviceChoice: useDeviceLink.getState().choice });
  return worker;
}

/** For a worker that lives as long as the page. */
export function followingDeviceChoice(worker: Worker): Worker {
  useDeviceLink.subscribe(({ choice }, before) => {
    if (choice !== before.choice) withDeviceChoice(worker);
  });
  worker.addEventListener("message", ({ data }) => {
    if (data?.openedDevice) useDeviceLink.setState({ opened: data.openedDevice });
  });
  return withDeviceChoice(worker);
}
