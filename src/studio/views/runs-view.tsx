import { type ReactNode, useState } from "react";
import { heldOutMeasure } from "../../service/standings.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { FileButton } from "../components/file-button.tsx";
import { Notice } from "../components/notice.tsx";
import { Loading, Placeholder } from "../components/placeholders.tsx";
import { folderOf } from "../drop.ts";
import { describeKind, formatCount } from "../format.ts";
import { linkTo, navigate, ROUTES } from "../route.ts";
import { describeBest } from "../run/figures.ts";
import { PHASE_NAMES } from "../run/phases.ts";
import { useCurves } from "../run/use-curves.ts";
import { deleteRun, duplicateRun, importRun, stopRun } from "../stores/run-actions.ts";
import { isUnderWay, phaseOf, useRuns } from "../stores/runs.ts";

/** There are as many colours. */
const MOST_COMPARED = 8;
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export function RunsView(): ReactNode {
  const runs = useRuns((state) => state.runs);
  const refused = useRuns((state) => state.refused);
  const [ticked, setTicked] = useState<string[]>([]);
  if (!runs) return <Loading />;
  const chosen = runs
    .map(({ id }) => id)
    .filter((id) => ticked.includes(id))
    .reverse();
  const tick = (id: string, on: boolean): void =>
    setTicked(on ? [...chosen, id] : chosen.filter((other) => other !== id));
  return (
    <div className="run">
      <div className="run-head">
        <h1>Runs</h1>
        <div className="actions">
          <FileButton onFiles={(files) => importRun(folderOf(files))}>Import a run</FileButton>
          {runs.length > 1 && (
            <button
              type="button"
              className="primary"
              disabled={chosen.length < 2}
              onClick={() => navigate("compare", ...chosen)}
            >
              {chosen.length < 2 ? "Tick runs to compare" : `Compare ${chosen.length} runs`}
            </button>
          )}
        </div>
      </div>
      {refused.map((message) => (
        <Notice key={message} tone="warning">
          {message}
        </Notice>
      ))}
      {runs.length === 0 ? (
        <Placeholder title="No runs yet">
          <p>Every run is kept here with its checkpoints, even if the tab closes.</p>
          <a className="button primary" href={ROUTES.home}>
            Train one
          </a>
        </Placeholder>
      ) : (
        <ul className="card list" aria-label="Runs">
          {runs.map((run) => (
            <li key={run.id}>
              <input
                type="checkbox"
                aria-label={`Compare ${run.name}`}
                checked={chosen.includes(run.id)}
                disabled={chosen.length === MOST_COMPARED && !chosen.includes(run.id)}
                onChange={({ target }) => tick(run.id, target.checked)}
              />
              <RunRow run={run} />
            </li>
          ))}
        </ul>
      )}
    </div>
  );
}

function RunRow({ run }: { run: ListedRun }): ReactNode {
  const phase = useRuns(({ asked }) => phaseOf(run, asked));
  const liveStep = useRuns(({ live }) =>
    live?.id === run.id && isUnderWay(run) ? live.begun?.step : undefined,
  );
  const [{ evaluations }] = useCurves([run]);
  const best = describeBest(run.recipe, evaluations);
  const step = liveStep ?? run.checkpoints.at(-1) ?? 0;
  return (
    <>
      <div className="subject">
        <a href={linkTo("run", run.id)}>{run.name}</a>
        <p className="muted">
          {run.model.name} · {run.dataset.name} · {describeKind(run.recipe)} ·{" "}
          {DATE.format(run.createdAt)}
        </p>
      </div>
      <div className="standing">
        <span className="phase" data-phase={phase}>
          {PHASE_NAMES[phase]}
        </span>
        <p className="muted">
          {run.plan && `${formatCount(step)} of ${formatCount(run.plan.totalSteps)}`}
        </p>
        {best && (
          <p className="muted">
            Best held-out {heldOutMeasure(run.recipe).name} {best}
          </p>
        )}
      </div>
      <div>
        <button
          type="button"
          className="quiet"
          aria-label={`Duplicate ${run.name}`}
          onClick={() => duplicateRun(run)}
        >
          Duplicate
        </button>
        {isUnderWay(run) ? (
          <button
            type="button"
            className="quiet"
            aria-label={`Stop ${run.name}`}
            onClick={() => stopRun(run)}
          >
            Stop
          </button>
        ) : (
          <button
            type="button"
            className="quiet"
            aria-label={`Delete ${run.name}`}
            onClick={() => deleteRun(run)}
          >
            Delete
          </button>
        )}
      </div>
    </>
  );
}
