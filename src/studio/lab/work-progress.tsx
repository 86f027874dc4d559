import type { ReactNode } from "react";
import { formatShare } from "../format.ts";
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
      <button type="button" onClick={stopWork}>
        Stop
      </button>
    </div>
  );
}
