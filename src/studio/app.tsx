import type { ReactNode } from "react";
import { DeviceBadge, DeviceNotice } from "./components/device-notice.tsx";
import { useFileDrop } from "./drop.ts";
import { useDataset } from "./stores/dataset.ts";
import { useRun } from "./stores/run.ts";
import { RunView } from "./views/run-view.tsx";
import { SetupView } from "./views/setup-view.tsx";
import { WelcomeView } from "./views/welcome-view.tsx";

export function App(): ReactNode {
  const run = useRun((state) => state.run);
  const dataset = useDataset((state) => state.dataset);
  const dragging = useFileDrop(!run);
  return (
    <div className="app" data-dragging={dragging}>
      <header className="masthead">
        <span className="brand">
          <img src="icon.svg" alt="" width={26} height={26} />
          Chorale
        </span>
        <DeviceBadge />
      </header>
      <main>
        {!run && <DeviceNotice />}
        {run ? <RunView run={run} /> : dataset ? <SetupView dataset={dataset} /> : <WelcomeView />}
      </main>
      <footer>Training runs on this device. Your data never leaves it.</footer>
    </div>
  );
}
