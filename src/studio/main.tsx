import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { App } from "./app.tsx";
import { restoreDataset } from "./stores/dataset.ts";
import { checkDevice } from "./stores/device.ts";
import { followMarkovSample } from "./stores/markov-sample.ts";
import { hasUnsavedWork, useRun } from "./stores/run.ts";
import "./styles/base.css";
import "./styles/setup.css";
import "./styles/run.css";
import "./styles/sources.css";
import "./styles/data.css";
import "./styles/rows.css";
import "./styles/answers.css";

followMarkovSample();
void checkDevice();
void restoreDataset();
window.addEventListener("beforeunload", (event) => {
  if (hasUnsavedWork(useRun.getState().run)) event.preventDefault();
});

createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
