import { type ReactNode, useState } from "react";
import type { ListedRun } from "../../service/stored-runs.ts";
import { RunCommand } from "../components/recipe-command.tsx";
import { ignoreSecondClick } from "../second-click.ts";
import { continueRun, deleteRun, duplicateRun, exportRun } from "../stores/run-actions.ts";
import type { Phase } from "../stores/runs.ts";

/** What else can be done with a run. */
export function RunUpkeep({ run, phase }: { run: ListedRun; phase: Phase }): ReactNode {
  const [typed, setMore] = useState<string>();
  const latest = run.checkpoints.at(-1);
  const total = run.plan?.totalSteps ?? 100;
  const unfinished = phase === "stopped" ? Math.max(0, total - (latest ?? 0)) : 0;
  const more = typed ?? String(unfinished + Math.ceil(total / 2));
  return (
    <section className="card" aria-label="This run" onClickCapture={ignoreSecondClick}>
      <h2>This run</h2>
      {(phase === "finished" || phase === "stopped") && run.resumable && latest !== undefined && (
        <form
          className="actions"
          onSubmit={(event) => {
            event.preventDefault();
            void continueRun(run, Number(more));
          }}
        >
          <button type="submit">Continue</button>
          <label className="tick">
            for
            <input
              type="number"
              required
              min={1}
              max={1e9}
              value={more}
              onChange={({ target }) => setMore(target.value)}
            />
            more steps
          </label>
        </form>
      )}
      <div className="actions">
        <button type="button" onClick={() => duplicateRun(run)}>
          Duplicate with changes
        </button>
        {latest !== undefined && (
          <>
            <button type="button" onClick={() => duplicateRun(run, latest)}>
              Train these weights on other data
            </button>
            <button type="button" onClick={() => exportRun(run)}>
              Export the run
            </button>
          </>
        )}
        {!run.holder && (
          <button type="button" className="danger" onClick={() => deleteRun(run)}>
            Delete
          </button>
        )}
      </div>
      <RunCommand run={run} />
    </section>
  );
}
