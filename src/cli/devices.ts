import type { Devices } from "../train/device-choice.ts";
import { hasAdapter, nodeAdapter } from "./dawn.ts";

export const nodeDevices: Devices = {
  findAdapter: async (isForced) => (isForced || (await hasAdapter()) ? nodeAdapter() : null),
  openCpu: async () => (await import("./cpu.ts")).nodeCpu(),
};
