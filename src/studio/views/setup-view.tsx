import { type ReactNode, useState } from "react";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { tooLargeToTrain } from "../../train/cpu-room.ts";
import { formatBytes } from "../../train/pace.ts";
import { ModelCard } from "../components/model-card.tsx";
import { DatasetCard } from "../data/dataset-card.tsx";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { plural } from "../format.ts";
import { kindIn } from "../media/words.ts";
import { Concerns } from "../setup/concerns.tsx";
import { useProjectorReset } from "../setup/projector-switch.tsx";
import { ReaderNotice } from "../setup/reader-notice.tsx";
import { RecipeCard } from "../setup/recipe-card.tsx";
import { recipesOf } from "../setup/sweep-recipes.ts";
import { TaskCard } from "../setup/task-card.tsx";
import { type Outlook, useForecast } from "../setup/use-forecast.ts";
import { useDataset } from "../stores/dataset.ts";
import { canTrain, useDevice } from "../stores/device.ts";
import { startRuns } from "../stores/run-actions.ts";
import { isUnderWay, useRuns } from "../stores/runs.ts";
import { modelOf, useSettings } from "../stores/settings.ts";

export function SetupView({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const settings = useSettings();
  const { start, samples } = settings;
  const status = useDevice((state) => state.status);
  const importing = useDataset(({ progress }) => progress !== undefined);
  const busy = useRuns(({ runs }) => !!runs?.some(isUnderWay));
  const model = modelOf(settings);
  const { recipes, error } = recipesOf(settings);
  const outlook = useForecast(dataset, recipes[0]);
  const needed = kindIn(dataset.media);
  const unread = outlook.mediaSupport && outlook.mediaSupport.reads !== needed ? needed : undefined;
  const projector = needed && outlook.mediaSupport?.projector;
  useProjectorReset(projector, !needed || !!outlook.mediaSupport);
  const isCpu = status === "cpu";
  const tooLarge = isCpu && outlook.forecast && tooLargeToTrain(outlook.forecast.peakBytes);
  const obstacle = !canTrain(status)
    ? "There is no device to train on."
    : !model
      ? "Choose a model first."
      : unread
        ? `Choose a model that reads ${MEDIA_NOUNS[unread]}s.`
        : error;
  const runs = recipes.length > 1 ? ` ${recipes.length} runs` : "";
  const [starting, setStarting] = useState(false);
  async function begin(): Promise<void> {
    if (!model) return;
    setStarting(true);
    await startRuns(
      {
        datasetId: dataset.id,
        model,
        start,
        samples: samples && !describeTask(recipes[0]).classifies,
      },
      recipes,
    );
    setStarting(false);
  }
  return (
    <div className="setup">
      <h1 className="visually-hidden">Set up a run</h1>
      <DatasetCard dataset={dataset} />
      <TaskCard dataset={dataset} />
      <ModelCard>{unread && <ReaderNotice needed={unread} />}</ModelCard>
      <RecipeCard dataset={dataset} projector={projector} />
      <div className="start-bar">
        {!unread && <Concerns outlook={outlook} runs={recipes.length} />}
        <p
          className={obstacle || tooLarge ? "invalid" : "muted"}
          aria-live="polite"
          data-seconds={outlook.seconds}
        >
          {obstacle ??
            (tooLarge ||
              (settings.isSuggesting
                ? "Finding a model that suits this CPU…"
                : costOf(outlook, recipes.length, isCpu)))}{" "}
          {outlook.check && !obstacle && (
            <button type="button" className="quiet" onClick={outlook.check}>
              Check with the model's own files
            </button>
          )}
        </p>
        <button
          type="button"
          className="primary"
          disabled={!!(obstacle || tooLarge) || settings.isSuggesting || importing || starting}
          onClick={begin}
        >
          {busy ? `Add${runs} to the queue` : `Start${runs}`}
        </button>
      </div>
    </div>
  );
}

function costOf({ forecast, seconds, check }: Outlook, runs: number, isCpu: boolean): string {
  if (!forecast) return "";
  const parts = [plural(forecast.steps, "step"), `${formatBytes(forecast.peakBytes)} of memory`];
  if (seconds !== undefined) parts.push(`${roughly(seconds)} on the ${isCpu ? "CPU" : "GPU"}`);
  return `${check ? "Roughly: " : ""}${parts.join(" · ")}${runs > 1 ? ", for the first run" : ""}`;
}

function roughly(seconds: number): string {
  if (seconds < 50) return "under a minute";
  if (seconds < 5400) return `about ${plural(Math.round(seconds / 60), "minute")}`;
  return seconds < 48 * 3600
    ? `about ${plural(Math.round(seconds / 3600), "hour")}`
    : `about ${plural(Math.round(seconds / 86_400), "day")}`;
}
