import type { ReactNode } from "react";
import { formatDuration } from "../../train/pace.ts";
import { HypothesisChart, OverallChart } from "../components/loss-charts.tsx";
import { Notice } from "../components/notice.tsx";
import { RunControls } from "../components/run-controls.tsx";
import { SampleAnswers } from "../components/sample-answers.tsx";
import { WinShares } from "../components/win-shares.tsx";
import { formatCount, formatLoss, formatShare, plural } from "../format.ts";
import { hasEnded, type Phase, type RunState } from "../stores/run.ts";

const HEADINGS: Record<Phase, string> = {
  running: "Training",
  pausing: "Pausing after this step",
  paused: "Paused",
  stopping: "Stopping after this step",
  finished: "Finished",
  stopped: "Stopped",
  failed: "The run could not go on",
};

export function RunView({ run }: { run: RunState }): ReactNode {
  const started = run.step > 0 || run.evaluations.length > 0;
  return (
    <div className="run">
      <div className="run-head">
        <div>
          <h1 aria-live="polite">
            {run.phase === "running" && !started ? "Getting ready" : HEADINGS[run.phase]}
          </h1>
          <p className="muted subject">
            {run.modelName} · {run.datasetName} ·{" "}
            {plural(run.hypotheses, "hypothesis", "hypotheses")}
          </p>
        </div>
        <RunControls run={run} />
      </div>
      {run.error && <Notice tone="error">{run.error}</Notice>}
      {[...new Set(run.warnings)].slice(-5).map((warning) => (
        <Notice key={warning} tone="warning">
          {warning}
        </Notice>
      ))}
      {(started || !hasEnded(run)) && <Progress run={run} started={started} />}
      {started && (
        <>
          <div className="charts">
            <HypothesisChart run={run} />
            <OverallChart run={run} />
          </div>
          {run.hypotheses > 1 && <WinShares run={run} />}
          {run.samples.length > 0 && <SampleAnswers run={run} />}
        </>
      )}
    </div>
  );
}

function Progress({ run, started }: { run: RunState; started: boolean }): ReactNode {
  const { plan, step, speed, activity, evaluations } = run;
  const fraction = started && plan ? step / plan.totalSteps : activity?.fraction;
  const heldOut = evaluations.at(-1)?.eval_loss;
  const figures = [
    ["Step", `${formatCount(step)} of ${formatCount(plan?.totalSteps ?? 0)}`],
    [
      run.hypotheses > 1 ? `Best-of-${run.hypotheses} loss` : "Loss",
      formatLoss(run.training.at(-1)?.best_loss),
    ],
    [
      "Held-out loss",
      formatLoss(heldOut),
      evaluations.length > 1 && `from ${formatLoss(evaluations[0].eval_loss)}`,
    ],
    ["Tokens a second", speed ? formatCount(speed.tokensPerSecond) : "–"],
    ["Time left", speed && !hasEnded(run) ? formatDuration(speed.secondsLeft) : "–"],
  ] as const;
  const doing =
    activity &&
    `${activity.text}… ${activity.fraction === undefined ? "" : formatShare(activity.fraction)}`;
  return (
    <section className="card" aria-label="Progress">
      {started && (
        <dl className="figures">
          {figures.map(([name, value, aside]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd>
                {value} {aside && <small className="muted">{aside}</small>}
              </dd>
            </div>
          ))}
        </dl>
      )}
      {/* Keyed, because an element that has had a value cannot go back to having none. */}
      <progress
        key={String(fraction === undefined)}
        value={fraction}
        aria-label="Progress of the run"
      />
      <p className="muted">
        {doing ??
          (plan &&
            `${plural(plan.training, "training example")}, ${formatCount(plan.heldOut)} held out`)}
      </p>
      {plan && (
        <details>
          <summary>Memory and parameters</summary>
          {plan.details.map((line) => (
            <p key={line} className="muted small">
              {line}
            </p>
          ))}
        </details>
      )}
    </section>
  );
}
