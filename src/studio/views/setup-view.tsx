import type { ReactNode } from "react";
import { ModelCard } from "../components/model-card.tsx";
import { RecipeCard } from "../components/recipe-card.tsx";
import { DatasetCard } from "../data/dataset-card.tsx";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { useDataset } from "../stores/dataset.ts";
import { canTrain, useDevice } from "../stores/device.ts";
import { startRun } from "../stores/run.ts";
import { modelOf, recipeOf, useSettings } from "../stores/settings.ts";

export function SetupView({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const settings = useSettings();
  const { start, samples } = settings;
  const hasGpu = useDevice(({ status }) => canTrain(status));
  const importing = useDataset(({ progress }) => progress !== undefined);
  const model = modelOf(settings);
  const { recipe, error } = recipeOf(settings.typed);
  const obstacle = !hasGpu ? "Training needs WebGPU." : !model ? "Choose a model first." : error;
  return (
    <div className="setup">
      <h1 className="visually-hidden">Set up a run</h1>
      <DatasetCard dataset={dataset} />
      <ModelCard />
      <RecipeCard />
      <div className="start-bar">
        <label className="tick">
          <input
            type="checkbox"
            checked={!!samples}
            onChange={({ target }) => useSettings.setState({ samples: target.checked })}
          />
          Show answers while training
        </label>
        <span className="invalid">{obstacle}</span>
        <button
          type="button"
          className="primary"
          disabled={!!obstacle || importing}
          onClick={() =>
            model &&
            recipe &&
            startRun({ datasetId: dataset.id, model, recipe, start, samples }, dataset.name)
          }
        >
          Start
        </button>
      </div>
    </div>
  );
}
