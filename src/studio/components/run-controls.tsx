import type { ReactNode } from "react";
import {
  downloadRun,
  hasEnded,
  hasUnsavedWork,
  leaveRun,
  pauseRun,
  type RunState,
  resumeRun,
  stopRun,
} from "../stores/run.ts";

export function RunControls({ run }: { run: RunState }): ReactNode {
  const { phase, savedStep } = run;
  const ended = hasEnded(run);
  const waiting = phase === "pausing" || phase === "paused";

  function leave(): void {
    if (!hasUnsavedWork(run) || confirm("These adapters have not been downloaded. Discard them?"))
      leaveRun();
  }

  return (
    <div className="actions">
      {ended ? (
        <button type="button" onClick={leave}>
          {savedStep === undefined ? "Back to settings" : "New run"}
        </button>
      ) : (
        <>
          <button
            type="button"
            disabled={phase === "stopping"}
            onClick={waiting ? resumeRun : pauseRun}
          >
            {waiting ? "Resume" : "Pause"}
          </button>
          <button type="button" disabled={phase === "stopping"} onClick={stopRun}>
            Stop
          </button>
        </>
      )}
      {savedStep !== undefined && (ended || phase === "paused") && (
        <button type="button" className="primary" onClick={downloadRun}>
          Download adapters{savedStep !== run.step && ` of step ${savedStep}`}
        </button>
      )}
    </div>
  );
}
