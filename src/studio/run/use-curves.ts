import { useEffect, useState } from "react";
import { messageOf } from "../../errors.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import type { Curves } from "../../train/metrics.ts";
import { runService, useRuns } from "../stores/runs.ts";

export type RunCurves = Curves & { step: number; lostLines?: number };

const NOTHING: RunCurves = { step: 0, training: [], evaluations: [] };

/** For each run: as this tab saw it train, or else as far as its last checkpoint. */
export function useCurves(runs: readonly ListedRun[]): RunCurves[] {
  const live = useRuns((state) => state.live);
  const [stored, setStored] = useState<Record<string, RunCurves>>({});
  const liveCurves = ({ id, checkpoints }: ListedRun): RunCurves | undefined =>
    live?.id === id && live.begun && live.begun.step >= (checkpoints.at(-1) ?? 0)
      ? live.begun
      : undefined;
  const wanted = runs
    .filter((run) => !liveCurves(run) && run.checkpoints.length > 0)
    .map(({ id, checkpoints, status }) => `${id} ${checkpoints.at(-1)} ${status}`)
    .join();

  useEffect(() => {
    let current = true;
    for (const [id, step] of wanted ? wanted.split(",").map((entry) => entry.split(" ")) : []) {
      runService()
        .curves(id)
        .then(
          (curves) =>
            current && setStored((all) => ({ ...all, [id]: { ...curves, step: Number(step) } })),
        )
        .catch((error) => useRuns.setState({ error: messageOf(error) }));
    }
    return () => {
      current = false;
    };
  }, [wanted]);
  return runs.map((run) => liveCurves(run) ?? stored[run.id] ?? NOTHING);
}
