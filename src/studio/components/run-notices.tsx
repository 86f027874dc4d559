import type { ReactNode } from "react";
import { ROUTES } from "../route.ts";
import { attempt, runService, useRuns } from "../stores/runs.ts";
import { Notice } from "./notice.tsx";

/** What concerns the runs, on whichever view is open. */
export function RunNotices(): ReactNode {
  const error = useRuns((state) => state.error);
  const notice = useRuns((state) => state.notice);
  const unsaved = useRuns((state) => state.unsaved);
  return (
    <>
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
      {error && <Notice tone="error">{error}</Notice>}
      {notice && (
        <Notice tone="warning">
          {notice}{" "}
          <button
            type="button"
            className="quiet"
            onClick={() => useRuns.setState({ notice: undefined })}
          >
            Dismiss
          </button>
        </Notice>
      )}
    </>
  );
}
