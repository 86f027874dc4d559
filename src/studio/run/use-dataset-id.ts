import { useCallback } from "react";
import type { ListedRun } from "../../service/stored-runs.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useDataset } from "../stores/dataset.ts";
import { runService } from "../stores/runs.ts";

/** The stored dataset of a run. One that was deleted and added again has another id. */
export function useDatasetId({ id, dataset }: ListedRun): string | undefined {
  const saved = useDataset((state) => state.saved);
  const isKept = saved?.some((each) => each.id === dataset.id) ?? true;
  const again = useAnswer(
    useCallback(
      async () => (isKept || !saved?.length ? undefined : runService().datasetId(id)),
      [id, isKept, saved],
    ),
  );
  return isKept ? dataset.id : again.value;
}
