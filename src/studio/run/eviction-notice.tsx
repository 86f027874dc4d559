import { type ReactNode, useEffect, useState } from "react";
import type { ListedRun } from "../../service/stored-runs.ts";
import { Notice } from "../components/notice.tsx";
import { exportRun } from "../stores/run-actions.ts";

/** For a finished run, when the browser has refused to keep this site's data for good. */
export function EvictionNotice({ run }: { run: ListedRun }): ReactNode {
  const [isKept, setIsKept] = useState(true);
  useEffect(() => {
    Promise.resolve(navigator.storage?.persisted?.()).then(
      (persisted) => setIsKept(!!persisted),
      () => setIsKept(false),
    );
  }, []);
  if (isKept) return null;
  return (
    <Notice tone="warning" title="This browser may delete the run.">
      Safari does so after seven days without a visit, and others when the disk runs low.{" "}
      <button type="button" className="quiet" onClick={() => exportRun(run)}>
        Save it as a file
      </button>
    </Notice>
  );
}
