import { suggestTask } from "../../tasks/descriptions.ts";
import { useDataset } from "./dataset.ts";
import { typeSetting } from "./settings.ts";

/** Other data, or other columns, bring the task that they suggest. A reload keeps the user's. */
export function followSuggestedTask(): void {
  useDataset.subscribe(({ dataset }, { dataset: before, saved: wasRestored }) => {
    if (!dataset || !wasRestored) return;
    const task = suggestTask(dataset);
    if (before?.id === dataset.id && suggestTask(before) === task) return;
    typeSetting("task", task);
  });
}
