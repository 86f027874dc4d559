import { lazy, type ReactNode, Suspense, useEffect, useRef } from "react";
import { DeviceBadge, DeviceNotice, DevicePicker } from "./components/device-notice.tsx";
import { ErrorBoundary } from "./components/error-boundary.tsx";
import { Loading } from "./components/placeholders.tsx";
import { RunNotices } from "./components/run-notices.tsx";
import { Tabs } from "./components/tabs.tsx";
import { receiveAmongRuns, useFileDrop } from "./drop.ts";
import type { LocalFolder } from "./engine/kept-model.ts";
import { isLabRoute, ROUTES, type Route, useRoute } from "./route.ts";
import { useDataset } from "./stores/dataset.ts";
import { useRuns } from "./stores/runs.ts";
import { WelcomeView } from "./views/welcome-view.tsx";

const SetupView = lazy(async () => ({
  default: (await import("./views/setup-view.tsx")).SetupView,
}));
const DatasetView = lazy(async () => ({
  default: (await import("./views/dataset-view.tsx")).DatasetView,
}));
const QuestionsView = lazy(async () => ({
  default: (await import("./views/questions-view.tsx")).QuestionsView,
}));
const RunsView = lazy(async () => ({ default: (await import("./views/runs-view.tsx")).RunsView }));
const RunView = lazy(async () => ({ default: (await import("./views/run-view.tsx")).RunView }));
const CompareView = lazy(async () => ({
  default: (await import("./views/compare-view.tsx")).CompareView,
}));
const ExportView = lazy(async () => ({
  default: (await import("./export/export-view.tsx")).ExportView,
}));
const LabView = lazy(async () => ({ default: (await import("./views/lab-view.tsx")).LabView }));
const StorageView = lazy(async () => ({
  default: (await import("./views/storage-view.tsx")).StorageView,
}));
const BenchmarkView = lazy(async () => ({
  default: (await import("./views/benchmark-view.tsx")).BenchmarkView,
}));

async function receiveInLab(folder: LocalFolder): Promise<void> {
  await (await import("./stores/lab.ts")).receiveFiles(folder);
}

export function App(): ReactNode {
  const { route, ids } = useRoute();
  const amongRuns = route === "runs" || route === "run" || route === "compare";
  const dragging = useFileDrop(
    isLabRoute(route) ? receiveInLab : amongRuns ? receiveAmongRuns : undefined,
  );
  const place = [route, ...ids].join("/");
  const main = useRef<HTMLElement>(null);
  const before = useRef(place);
  useEffect(() => {
    document.title =
      route === "home" ? "Chorale" : `${route[0].toUpperCase()}${route.slice(1)} · Chorale`;
    if (before.current === place) return;
    before.current = place;
    // As a new page would: the keyboard and the screen reader start at the top of the view.
    main.current?.focus({ preventScroll: true });
    window.scrollTo(0, 0);
  }, [route, place]);
  useEffect(() => {
    const clear = (): void => useRuns.setState({ error: undefined });
    window.addEventListener("hashchange", clear);
    return () => window.removeEventListener("hashchange", clear);
  }, []);
  return (
    <div className="app" data-dragging={dragging}>
      <header className="masthead">
        <a className="brand" href={ROUTES.home}>
          <img src="icon.svg" alt="" width={26} height={26} />
          Chorale
        </a>
        <Tabs route={route} />
        <DeviceBadge />
      </header>
      <main ref={main} tabIndex={-1}>
        {(route === "home" || route === "questions") && <DeviceNotice />}
        <RunNotices />
        <ErrorBoundary key={place}>
          <Suspense fallback={<Loading />}>
            <View route={route} ids={ids} />
          </Suspense>
        </ErrorBoundary>
      </main>
      <footer>
        <span>Training runs on this device. Your data never leaves it.</span>
        <DevicePicker />
        <a href={ROUTES.storage}>Storage</a>
        <a href={ROUTES.benchmark}>Benchmark this device</a>
        {/* In a tab of its own, since this one may be training. */}
        <a href="third-party-notices.txt" target="_blank" rel="noopener">
          Licences
        </a>
      </footer>
    </div>
  );
}

function View({ route, ids }: { route: Route; ids: string[] }): ReactNode {
  const dataset = useDataset((state) => state.dataset);
  const restored = useDataset((state) => !!state.saved);
  if (isLabRoute(route)) return <LabView route={route} />;
  if (route === "runs") return <RunsView />;
  if (route === "run") return <RunView id={ids[0]} />;
  if (route === "export") return <ExportView id={ids[0]} />;
  if (route === "compare") return <CompareView ids={ids} />;
  if (route === "storage") return <StorageView />;
  if (route === "benchmark") return <BenchmarkView />;
  if (!dataset && !restored) return <Loading />;
  if (!dataset || route === "datasets") return <WelcomeView />;
  if (route === "questions") return <QuestionsView dataset={dataset} />;
  return route === "home" ? <SetupView dataset={dataset} /> : <DatasetView dataset={dataset} />;
}
