import type { ReactNode } from "react";
import { canTrain, type DeviceStatus, useDevice } from "../stores/device.ts";
import { Notice } from "./notice.tsx";

const ACCELERATION =
  "turn on graphics acceleration in the browser's settings and update your graphics driver.";

const ADVICE: Partial<Record<DeviceStatus, [title: string, remedy: string]>> = {
  insecure: ["WebGPU is off on this address.", "Open the page over https, or on localhost."],
  unsupported: [
    "This browser has no WebGPU, so it cannot train.",
    "Open this page in a current Chrome or Edge, Safari 26, or Firefox on Windows or a Mac.",
  ],
  "no-adapter": [
    "The browser found no GPU that it can use.",
    `To train, ${ACCELERATION} On Linux, also enable chrome://flags/#enable-unsafe-webgpu.`,
  ],
  "engine-failed": ["Part of Chorale did not load.", "Check the connection and reload the page."],
  software: [
    "Only a software adapter was found, so training will be slow.",
    `The starter model works; larger ones take hours. To use your GPU, ${ACCELERATION}`,
  ],
};

export function DeviceNotice(): ReactNode {
  const status = useDevice((state) => state.status);
  const advice = ADVICE[status];
  if (!advice) return null;
  return (
    <Notice tone={canTrain(status) ? "warning" : "error"} title={advice[0]}>
      {advice[1]}
    </Notice>
  );
}

export function DeviceBadge(): ReactNode {
  const { status, name } = useDevice();
  if (status === "checking") return null;
  const label =
    status === "hardware" ? name : status === "software" ? "Software adapter" : "No GPU";
  return (
    <span className="badge" data-status={status} title={name}>
      {label}
    </span>
  );
}
