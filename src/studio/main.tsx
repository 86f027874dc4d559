import "./no-eval.ts";
import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { indexedDbStorage } from "../storage/indexed-db.ts";
import { App } from "./app.tsx";
import { isolate } from "./isolation.ts";
import { restoreDataset, useDataset } from "./stores/dataset.ts";
import { followDevice } from "./stores/device.ts";
import { keepSettings } from "./stores/kept-settings.ts";
import { recoverRuns } from "./stores/run-actions.ts";
import { useRuns } from "./stores/runs.ts";
import { followSampleSettings } from "./stores/sample-settings.ts";
import { followSuggestedModel } from "./stores/suggested-model.ts";
import { followSuggestedTask } from "./stores/suggested-task.ts";
import { guardTheTab, workOffline } from "./tab-life.ts";
import "@fontsource-variable/inter/wght.css";
import "@fontsource-variable/jetbrains-mono/wght.css";
import "./styles/base.css";
import "./styles/shell.css";
import "./styles/setup.css";
import "./styles/run.css";
import "./styles/runs.css";
import "./styles/sources.css";
import "./styles/data.css";
import "./styles/rows.css";
import "./styles/answers.css";

/** A first visit has nothing stored, and so needs neither worker yet. */
async function restore(): Promise<void> {
  const storage = indexedDbStorage();
  const has = (prefix: string): Promise<boolean> =>
    storage.list(prefix).then(
      ({ length }) => length > 0,
      () => true,
    );
  const [hasDatasets, hasRuns] = await Promise.all([has("datasets"), has("runs")]);
  if (hasDatasets) void restoreDataset();
  else useDataset.setState(({ saved = [] }) => ({ saved }));
  if (hasRuns) await recoverRuns();
  else useRuns.setState(({ runs = [] }) => ({ runs }));
}

keepSettings();
followSampleSettings();
followSuggestedTask();
followSuggestedModel();
guardTheTab();
void isolate(workOffline(), Promise.all([followDevice(), restore()]));

createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
