import type { ReactNode } from "react";
import { formatShare } from "../format.ts";
import { stopTask, useLab } from "../stores/lab.ts";

export function TaskProgress(): ReactNode {
  const task = useLab((state) => state.task);
  if (!task) return null;
  const { activity, fraction } = task;
  return (
    <div className="task">
      <span className="muted">
        {activity}… {fraction !== undefined && formatShare(fraction)}
      </span>
      <progress key={String(fraction === undefined)} value={fraction} aria-label={activity} />
      <button type="button" onClick={stopTask}>
        Stop
      </button>
    </div>
  );
}
