import { type ReactNode, useEffect, useMemo } from "react";
import type { MediaKind } from "../../media/media-file.ts";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import { hasEnded } from "../../runs/run-states.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { adviceOn } from "../../train/advice.ts";
import { lostLinesWarning } from "../../train/metrics.ts";
import { Notice } from "../components/notice.tsx";
import { Loading, Placeholder } from "../components/placeholders.tsx";
import { RenameForm } from "../components/rename-form.tsx";
import { describeKind, namesOf } from "../format.ts";
import { ROUTES } from "../route.ts";
import { EvictionNotice } from "../run/eviction-notice.tsx";
import { PHASE_NAMES } from "../run/phases.ts";
import { RunCharts } from "../run/run-charts.tsx";
import { RunControls } from "../run/run-controls.tsx";
import { hasBegun, RunProgress } from "../run/run-progress.tsx";
import { RunResult } from "../run/run-result.tsx";
import { RunTrouble } from "../run/run-trouble.tsx";
import { RunUpkeep } from "../run/run-upkeep.tsx";
import { SampleAnswers } from "../run/sample-answers.tsx";
import { Tries } from "../run/tries.tsx";
import { useCurves } from "../run/use-curves.ts";
import { useDatasetId } from "../run/use-dataset-id.ts";
import { WinShares } from "../run/win-shares.tsx";
import { renameRun } from "../stores/run-actions.ts";
import { isUnderWay, phaseOf, useRuns } from "../stores/runs.ts";

export function RunView({ id }: { id: string }): ReactNode {
  const runs = useRuns((state) => state.runs);
  const run = runs?.find((each) => each.id === id);
  if (run) return <RunPage run={run} />;
  if (!runs) return <Loading />;
  return (
    <Placeholder title="There is no such run here" level={1}>
      <p>It was deleted, or it lives in another browser. Export it there, and import it here.</p>
      <a className="button" href={ROUTES.runs}>
        See all runs
      </a>
    </Placeholder>
  );
}

function RunPage({ run }: { run: ListedRun }): ReactNode {
  const { id, name, recipe } = run;
  const phase = useRuns(({ asked }) => phaseOf(run, asked));
  const [curves] = useCurves([run]);
  const advice = useMemo(
    () => adviceOn(curves.training, curves.evaluations),
    [curves.training, curves.evaluations],
  );
  const datasetId = useDatasetId(run);
  const lost = curves.lostLines ? [lostLinesWarning(curves.lostLines)] : [];
  // An extension that was cut short does not take away what the run had reached.
  const hasFinished =
    hasEnded(run) && run.checkpoints.length > 0 && (phase === "finished" || !!run.finishedStep);
  useEffect(() => useRuns.setState({ openId: id }), [id]);
  return (
    <div className="run">
      <div className="run-head">
        <div>
          <h1 aria-live="polite">{PHASE_NAMES[phase]}</h1>
          <RenameForm name={name} onRename={(given) => renameRun(id, { name: given })}>
            <p className="muted">
              <strong>{name}</strong> · {run.model.name} · {run.dataset.name} ·{" "}
              {describeKind(recipe)}
              {run.start && ` · started from ${run.start.name}`}
            </p>
          </RenameForm>
        </div>
        <RunControls run={run} phase={phase} />
      </div>
      <RunTrouble run={run} phase={phase} />
      {[...new Set([...run.warnings, ...lost, ...advice])].map((warning) => (
        <Notice key={warning} tone="warning">
          {warning}
        </Notice>
      ))}
      {hasFinished && (
        <RunResult run={run} datasetId={datasetId} curves={curves}>
          <NextSteps recipe={recipe} reads={run.result?.media?.[0]?.facts.kind} />
        </RunResult>
      )}
      {hasFinished && <EvictionNotice run={run} />}
      {(hasBegun(curves) || isUnderWay(run)) && <RunProgress run={run} curves={curves} />}
      {hasBegun(curves) && (
        <>
          <RunCharts run={run} curves={curves} />
          {recipe.num_hyps > 1 && (
            <WinShares count={recipe.num_hyps} names={run.names} curves={curves} />
          )}
          <Tries datasetId={datasetId} training={curves.training} />
          {!!run.samples?.length && (
            <SampleAnswers
              datasetId={datasetId}
              samples={run.samples}
              names={namesOf(run.names, recipe.num_hyps)}
            />
          )}
        </>
      )}
      <RunUpkeep run={run} phase={phase} />
    </div>
  );
}

function NextSteps({ recipe, reads }: { recipe: Recipe; reads?: MediaKind }): ReactNode {
  const count = recipe.num_hyps;
  if (describeTask(recipe).classifies) {
    return (
      <nav className="next-steps" aria-label="What next">
        <a href={ROUTES.playground}>Try a text, or label a file</a>
        <a href={ROUTES.evaluation}>See what it confuses</a>
      </nav>
    );
  }
  return (
    <nav className="next-steps" aria-label="What next">
      <a href={ROUTES.playground}>
        {reads ? `Try a ${MEDIA_NOUNS[reads]} of your own` : `Talk to ${count > 1 ? "them" : "it"}`}
      </a>
      {count > 1 && <a href={ROUTES.hypotheses}>See what each one learned</a>}
      <a href={ROUTES.evaluation}>Measure against the base</a>
    </nav>
  );
}
