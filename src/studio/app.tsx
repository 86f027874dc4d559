import { lazy, type ReactNode, Suspense } from "react";
import { DeviceBadge, DeviceNotice } from "./components/device-notice.tsx";
import { Tabs } from "./components/tabs.tsx";
import { useFileDrop } from "./drop.ts";
import type { LocalFolder } from "./engine/model-choice.ts";
import { isLabRoute, useRoute } from "./route.ts";
import { useDataset } from "./stores/dataset.ts";
import { useRun } from "./stores/run.ts";
import { RunView } from "./views/run-view.tsx";
import { SetupView } from "./views/setup-view.tsx";
import { WelcomeView } from "./views/welcome-view.tsx";

const DatasetView = lazy(async () => ({
  default: (await import("./views/dataset-view.tsx")).DatasetView,
}));

const LabView = lazy(async () => ({ default: (await import("./views/lab-view.tsx")).LabView }));

async function receiveInLab(folder: LocalFolder): Promise<void> {
  await (await import("./stores/lab.ts")).receiveFiles(folder);
}

export function App(): ReactNode {
  const run = useRun((state) => state.run);
  const route = useRoute();
  const inLab = isLabRoute(route);
  const dragging = useFileDrop(inLab || !run, inLab ? receiveInLab : undefined);
  return (
    <div className="app" data-dragging={dragging}>
      <header className="masthead">
        <span className="brand">
          <img src="icon.svg" alt="" width={26} height={26} />
          Chorale
        </span>
        <Tabs route={route} />
        <DeviceBadge />
      </header>
      <main>
        {!run && <DeviceNotice />}
        {inLab ? (
          <Suspense>
            <LabView route={route} />
          </Suspense>
        ) : run ? (
          <RunView run={run} />
        ) : (
          <BeforeRun />
        )}
      </main>
      <footer>Training runs on this device. Your data never leaves it.</footer>
    </div>
  );
}

function BeforeRun(): ReactNode {
  const route = useRoute();
  const dataset = useDataset((state) => state.dataset);
  const restored = useDataset((state) => !!state.saved);
  if (!dataset && !restored && route === "data") return null;
  if (!dataset || route === "datasets") return <WelcomeView />;
  if (route === "home") return <SetupView dataset={dataset} />;
  return (
    <Suspense>
      <DatasetView dataset={dataset} />
    </Suspense>
  );
}
