import type { ReactNode } from "react";
import { ROUTES } from "../route.ts";
import { attempt, runService, useRuns } from "../stores/runs.ts";
import { MissedNotices, Notice } from "./notice.tsx";

/** What concerns the runs, on whichever view is open, and however far that is scrolled. */
export function RunNotices(): ReactNode {
  const error = useRuns((state) => state.error);
  const notice = useRuns((state) => state.notice);
  const unsaved = useRuns((state) => state.unsaved);
  return (
    <div className="run-notices">
      {unsaved && (
        <Notice tone="warning" title="The latest work is only in this tab.">
          {unsaved} Earlier checkpoints are safe. Keep the tab open, and{" "}
          <a href={ROUTES.storage}>free some room</a> or export the run.{" "}
          <button
            type="button"
            className="quiet"
            onClick={() => attempt(() => runService().flush())}
          >
            Save again
          </button>
        </Notice>
      )}
      {error && (
        <Notice tone="error">
          {error} <Dismiss field="error" />
        </Notice>
      )}
      {notice && (
        <Notice tone="warning">
          {notice} <Dismiss field="notice" />
        </Notice>
      )}
      <MissedNotices />
    </div>
  );
}

function Dismiss({ field }: { field: "error" | "notice" }): ReactNode {
  return (
    <button
      type="button"
      className="quiet"
      onClick={() => useRuns.setState({ [field]: undefined })}
    >
      Dismiss
    </button>
  );
}
