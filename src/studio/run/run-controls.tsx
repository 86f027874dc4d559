import { type ReactNode, useState } from "react";
import type { ListedRun } from "../../service/stored-runs.ts";
import { linkTo, navigate } from "../route.ts";
import { ignoreSecondClick } from "../second-click.ts";
import { downloadAdapters, pauseRun, resumeRun, stopRun } from "../stores/run-actions.ts";
import { isUnderWay, type Phase } from "../stores/runs.ts";

/** The main things to do with a run as it stands. */
export function RunControls({ run, phase }: { run: ListedRun; phase: Phase }): ReactNode {
  const underWay = isUnderWay(run);
  const resting = ["pausing", "paused", "stopped", "interrupted", "failed"].includes(phase);
  const hasAdapters = run.checkpoints.length > 0;
  return (
    <div className="actions" onClickCapture={ignoreSecondClick}>
      {!underWay && (
        <button type="button" onClick={() => navigate("home")}>
          {hasAdapters ? "New run" : "Back to settings"}
        </button>
      )}
      {resting && run.resumable && !run.failure?.final && (
        <button type="button" onClick={() => resumeRun(run)}>
          {phase === "failed" && !hasAdapters ? "Try again" : "Resume"}
        </button>
      )}
      {phase === "elsewhere" && (
        <button type="button" onClick={() => resumeRun(run)}>
          Go on in this tab
        </button>
      )}
      {phase === "training" && (
        <button type="button" onClick={() => pauseRun(run)}>
          Pause
        </button>
      )}
      {underWay && (
        <button type="button" disabled={phase === "stopping"} onClick={() => stopRun(run)}>
          Stop
        </button>
      )}
      {hasAdapters && (!underWay || phase === "paused") && <Download run={run} />}
    </div>
  );
}

function Download({ run }: { run: ListedRun }): ReactNode {
  const { checkpoints, best } = run;
  const [chosen, choose] = useState(-1);
  const latest = checkpoints[checkpoints.length - 1];
  const step = checkpoints.includes(chosen) ? chosen : latest;
  const label = (each: number): string =>
    [`Step ${each}`, each === latest && "latest", each === best?.step && "best"]
      .filter(Boolean)
      .join(" · ");
  return (
    <>
      <a className="button" href={linkTo("export", run.id)}>
        Use it elsewhere
      </a>
      <select
        aria-label="Checkpoint to download"
        value={step}
        onChange={({ target }) => choose(Number(target.value))}
      >
        {checkpoints.toReversed().map((each) => (
          <option key={each} value={each}>
            {label(each)}
          </option>
        ))}
      </select>
      <button type="button" className="primary" onClick={() => downloadAdapters(run, step)}>
        {run.recipe?.full_finetuning ? "Download the model" : "Download adapters"}
      </button>
    </>
  );
}
