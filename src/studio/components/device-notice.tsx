import type { ReactNode } from "react";
import type { DeviceChoice } from "../../train/device-choice.ts";
import { chooseDevice, useDeviceLink } from "../engine/device-link.ts";
import { useIsolation } from "../isolation.ts";
import { canTrain, type DeviceStatus, useDevice } from "../stores/device.ts";
import { isUnderWay, useRuns } from "../stores/runs.ts";
import { Notice } from "./notice.tsx";

export const TO_USE_A_GPU =
  "To use a GPU, open this page in a browser with WebGPU, turn on its graphics acceleration, and update the graphics driver.";

const ADVICE: Partial<Record<DeviceStatus, [title: string, remedy: string]>> = {
  insecure: [
    "Chorale cannot train on this address.",
    "On plain http, a browser withholds the GPU, the CPU's threads and the locks that protect a run. Open the page over https, or on localhost.",
  ],
  "engine-failed": ["Part of Chorale did not load.", "Check the connection and reload the page."],
  "no-gpu": ["You chose the GPU, but the browser offers none.", TO_USE_A_GPU],
  software: ["This GPU is a software adapter, which is slower than the CPU.", TO_USE_A_GPU],
};

const CHOICES: Record<DeviceChoice, string> = { auto: "Automatic", gpu: "GPU", cpu: "CPU" };

const useIsTraining = (): boolean => useRuns(({ runs }) => !!runs?.some(isUnderWay));

export function DeviceNotice(): ReactNode {
  const status = useDevice((state) => state.status);
  const isTraining = useIsTraining();
  if (status === "cpu") return <CpuNotices />;
  const advice = ADVICE[status];
  if (!advice) return null;
  return (
    <Notice tone={canTrain(status) ? "warning" : "error"} title={advice[0]}>
      {advice[1]}{" "}
      {(status === "no-gpu" || status === "software") && !isTraining && (
        <button type="button" className="quiet" onClick={() => chooseDevice("auto")}>
          Use the CPU
        </button>
      )}
    </Notice>
  );
}

/** The page cannot see whether there is another GPU, so this is a question and no warning. */
export function FasterGpuHint(): ReactNode {
  const { status, name, mayHaveFaster } = useDevice();
  if (status !== "gpu" || !mayHaveFaster) return null;
  return (
    <details className="small">
      <summary>Does this computer also have a faster GPU?</summary>
      <p>
        On Windows, the browser offers only one GPU, here {name}, and on a laptop that is usually
        the integrated one. To use the other, open Windows' Settings, then System, Display and
        Graphics. Choose this browser, set it to High performance, and restart it.
      </p>
    </details>
  );
}

function CpuNotices(): ReactNode {
  const warnings = useDeviceLink(({ opened }) => opened?.warnings.join(" "));
  const remedy = useIsolation((state) => state.remedy);
  const isTraining = useIsTraining();
  return (
    <>
      {warnings && <Notice tone="warning">{warnings}</Notice>}
      {remedy && (
        <Notice tone="warning" title="This page uses only one thread of the CPU.">
          {remedy === "headers" ? (
            "It is not cross-origin isolated. To use every core, open it in a tab of its own and outside private browsing, or serve it with chorale studio."
          ) : (
            <>
              It will use every core after a reload, which keeps your data and your runs.{" "}
              {!isTraining && (
                <button type="button" className="quiet" onClick={() => location.reload()}>
                  Reload
                </button>
              )}
            </>
          )}
        </Notice>
      )}
    </>
  );
}

export function DeviceBadge(): ReactNode {
  const { status, name } = useDevice();
  if (status === "checking") return null;
  return (
    <span className="badge" data-status={status} title={name}>
      {!canTrain(status) ? "No device" : status === "software" ? "Software adapter" : name}
    </span>
  );
}

/** A run keeps its device, so the choice waits for it. */
export function DevicePicker(): ReactNode {
  const choice = useDeviceLink((state) => state.choice);
  const isTraining = useIsTraining();
  return (
    <label className="device-picker" title={isTraining ? "Stop the run to change it." : undefined}>
      Train on
      <select
        value={choice}
        disabled={isTraining}
        onChange={({ target }) => chooseDevice(target.value as DeviceChoice)}
      >
        {Object.entries(CHOICES).map(([value, name]) => (
          <option key={value} value={value}>
            {name}
          </option>
        ))}
      </select>
    </label>
  );
}
