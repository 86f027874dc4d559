/** What the user can do to a run. */

import { differingKeys, type Recipe, valueAsText } from "../../recipe/recipe.ts";
import { resultName } from "../../service/result-name.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { isReadAs } from "../data/as-read.ts";
import { download } from "../download.ts";
import { engine } from "../engine/client.ts";
import { type LocalFolder, type ModelChoice, recallModel } from "../engine/kept-model.ts";
import type { RunRequest } from "../engine/runs.ts";
import { navigate } from "../route.ts";
import { chooseDataset, refreshDatasets, useDataset } from "./dataset.ts";
import { takeLeftRuns } from "./left-runs.ts";
import { attempt, phaseOf, refreshRuns, runService, useRuns } from "./runs.ts";
import { chooseKeptModel, endSweep, fillForm, type Start, useSettings } from "./settings.ts";
import { filesOfStart, inherit, keptStart, startAfresh, startFrom } from "./start.ts";
import { textsOf } from "./typed.ts";

/** Several are a sweep, and each is named by what sets it apart. */
export async function startRuns(
  job: Omit<RunRequest, "name" | "recipe" | "start"> & { start?: Start },
  recipes: Recipe[],
): Promise<void> {
  // Or the browser may clear the runs when the disk runs low.
  void navigator.storage?.persist?.();
  await attempt(async () => {
    const request = { ...job, start: job.start && (await filesOfStart(job.start)) };
    const ids: string[] = [];
    const taken = useRuns
      .getState()
      .runs?.map(({ name }) => Number(/^Run (\d+)/.exec(name)?.[1] ?? 0));
    let number = Math.max(0, ...(taken ?? []));
    for (const recipe of recipes) {
      const apart = differingKeys(recipes).map((key) => `, ${key} ${valueAsText(recipe[key])}`);
      ids.push(
        await runService().start({ ...request, recipe, name: `Run ${++number}${apart.join("")}` }),
      );
    }
    endSweep();
    await refreshRuns();
    if (ids.length === 1) navigate("run", ids[0]);
    else navigate("runs");
  });
}

/** Goes on with what a reload or a crash cut off. */
export async function recoverRuns(): Promise<void> {
  await refreshRuns();
  const { runs = [] } = useRuns.getState();
  const models = Object.fromEntries(runs.map((run) => [run.id, modelOfRun(run)]));
  await runService().recover(models, takeLeftRuns());
  await refreshRuns();
  const cut = useRuns
    .getState()
    .runs?.find((run) => run.status === "loading" && phaseOf(run) === "interrupted");
  if (cut && !location.hash.includes(cut.id)) useRuns.setState({ notice: cutLoadMessage(cut) });
}

export function cutLoadMessage({ model }: ListedRun): string {
  return (
    `The tab crashed while ${model.name} was loading, so it was not tried again. The device ` +
    "probably ran out of memory: choose a smaller model."
  );
}

export async function resumeRun(run: ListedRun, change?: Partial<Recipe>): Promise<void> {
  useRuns.setState({ asked: undefined });
  await attempt(() => runService().resume(run.id, modelOfRun(run), change));
}

export async function continueRun(
  run: ListedRun,
  steps: number,
  change?: Partial<Recipe>,
): Promise<void> {
  useRuns.setState({ asked: undefined });
  await attempt(() => runService().continue(run.id, modelOfRun(run), steps, change));
}

function modelOfRun({ model }: ListedRun): ModelChoice {
  return recallModel(model, useSettings.getState());
}

export function pauseRun({ id }: ListedRun): Promise<void> {
  useRuns.setState({ asked: { id, phase: "pausing" } });
  return runService().pause();
}

export function stopRun({ id }: ListedRun): Promise<void> {
  useRuns.setState({ asked: { id, phase: "stopping" } });
  return runService().stop(id);
}

export function renameRun(
  id: string,
  change: { name: string } | { names: string[] },
): Promise<unknown> {
  useRuns.setState(({ runs }) => ({
    runs: runs?.map((run) => (run.id === id ? { ...run, ...change } : run)),
  }));
  return attempt(() => runService().rename(id, change));
}

export async function deleteRun({ id, name }: ListedRun): Promise<void> {
  if (!confirm(`Delete ${name} and its checkpoints from this browser?`)) return;
  await attempt(async () => {
    await runService().deleteRun(id);
    await refreshRuns();
    navigate("runs");
  });
}

let isDuplicating = false;

/** Fills the form as it was for this run. With a step, the new run starts from those weights. */
export async function duplicateRun(run: ListedRun, step?: number): Promise<void> {
  if (isDuplicating) return;
  isDuplicating = true;
  await attempt(async () => {
    const start =
      step === undefined
        ? await startOf(run)
        : await startFrom(await runService().folder(run.id, step));
    const datasetId = await runService().datasetId(run.id);
    // This opens the form, so nothing after it may wait: Start would be offered for a form half filled.
    if (datasetId) await chooseDataset(datasetId);
    startAfresh();
    chooseKeptModel(run.model);
    fillForm(run.asked);
    endSweep();
    useSettings.setState({ samples: !!run.samples });
    if (start && step !== undefined) inherit(start);
    else useSettings.setState({ start });
    navigate("home");
    useRuns.setState({ notice: howDataDiffers(run, datasetId) });
  });
  isDuplicating = false;
}

/** A run from before starts were recorded has its files only until its first checkpoint. */
async function startOf({ id, start }: ListedRun): Promise<Start | undefined> {
  const { name = "earlier adapters", settings = {} } = start ?? {};
  const folder = await engine.startOfRun(id, name);
  return (start || folder) && keptStart(name, textsOf(settings), folder);
}

function howDataDiffers({ name, dataset: own }: ListedRun, datasetId?: string): string | undefined {
  const { dataset } = useDataset.getState();
  if (!dataset || dataset.id !== datasetId)
    return `${own.name} is not in this browser. Add it again, or use other data.`;
  if (isReadAs(dataset, own.reading)) return undefined;
  return `The columns or filters of ${dataset.name} have changed since ${name}. For the same run, change them back.`;
}

export async function downloadAdapters({ id, name }: ListedRun, step: number): Promise<void> {
  await attempt(async () =>
    download(resultName([name, `step-${step}`], "zip"), await runService().adapters(id, step)),
  );
}

export async function exportRun({ id, name, dataset }: ListedRun): Promise<void> {
  await attempt(async () => {
    const { zip, hasDataset } = await runService().export(id);
    download(`${name}.chorale.zip`, zip);
    const notice = hasDataset
      ? "The file holds the run's checkpoints and its dataset. Share it only with those who may see the data."
      : `The file does not hold the dataset. To resume the run elsewhere, add ${dataset.name} there.`;
    useRuns.setState({ notice });
  });
}

export async function importRun(folder: LocalFolder): Promise<void> {
  await attempt(async () => {
    const id = await runService().import(folder);
    await Promise.all([refreshRuns(), refreshDatasets()]);
    navigate("run", id);
  });
}
