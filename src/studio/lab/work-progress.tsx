import type { ReactNode } from "react";
import { formatShare } from "../format.ts";
import { ignoreSecondClick } from "../second-click.ts";
import { stopWork, useLab } from "../stores/lab.ts";

export function WorkProgress(): ReactNode {
  const work = useLab((state) => state.work);
  if (!work) return null;
  const { activity, fraction } = work;
  return (
    <div className="work">
      <span className="muted">
        {activity}… {fraction !== undefined && formatShare(fraction)}
      </span>
      <progress key={String(fraction === undefined)} value={fraction} aria-label={activity} />
      {/* It appears where the work was started, and the rest of a double click must not end that. */}
      <button type="button" onClickCapture={ignoreSecondClick} onClick={() => stopWork()}>
        Stop
      </button>
    </div>
  );
}
