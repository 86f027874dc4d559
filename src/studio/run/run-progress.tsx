import type { ReactNode } from "react";
import type { ListedRun } from "../../service/stored-runs.ts";
import { formatDuration } from "../../train/pace.ts";
import { formatCount, formatShare, plural } from "../format.ts";
import { isUnderWay, useRuns } from "../stores/runs.ts";
import { headlines } from "./figures.ts";
import type { RunCurves } from "./use-curves.ts";

export function hasBegun({ step, evaluations }: RunCurves): boolean {
  return step > 0 || evaluations.length > 0;
}

export function RunProgress({ run, curves }: { run: ListedRun; curves: RunCurves }): ReactNode {
  const live = useRuns((state) => (state.live?.id === run.id ? state.live : undefined));
  const { plan, recipe } = run;
  const { step } = curves;
  const working = isUnderWay(run) && run.status !== "paused";
  const activity = working ? live?.activity : undefined;
  const speed = live?.speed;
  const fraction = hasBegun(curves) && plan ? step / plan.totalSteps : activity?.fraction;
  const figures = [
    ["Step", `${formatCount(step)} of ${formatCount(plan?.totalSteps ?? 0)}`],
    ...headlines(recipe, curves, working),
    ...(live
      ? [["Tokens a second", speed ? formatCount(speed.tokensPerSecond) : "–"] as const]
      : []),
    ...(isUnderWay(run)
      ? [["Time left", speed ? formatDuration(speed.secondsLeft) : "–"] as const]
      : []),
  ] as const;
  const saved = run.checkpoints.at(-1);
  const facts = [
    plan?.training &&
      `${plural(plan.training, "training example")}, ${formatCount(plan.heldOut ?? 0)} held out`,
    saved && `saved at step ${formatCount(saved)}`,
  ];
  return (
    <section className="card" aria-label="Progress">
      {hasBegun(curves) && (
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
        {activity
          ? `${activity.text}… ${activity.fraction === undefined ? "" : formatShare(activity.fraction)}`
          : facts.filter(Boolean).join(" · ") || "It starts when the runs before it have ended."}
      </p>
      {!!plan?.details.length && (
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
