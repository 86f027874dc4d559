import { browserDevices, type Devices } from "../../train/device-choice.ts";

function startThread(): Worker {
  return new Worker(new URL("../../device/cpu/thread/web-worker.ts", import.meta.url), {
    type: "module",
  });
}

export const studioDevices: Devices = browserDevices(navigator, async () => startThread);
