import { type ReactNode, useState } from "react";
import { FileButton } from "../components/file-button.tsx";
import { ModelCard } from "../components/model-card.tsx";
import { folderOf } from "../drop.ts";
import { useDataset } from "../stores/dataset.ts";
import { receiveFiles, type Selection, select, useLab } from "../stores/lab.ts";
import { resultKey } from "../stores/measures.ts";
import { useRuns } from "../stores/runs.ts";
import { DataColumns } from "./data-columns.tsx";

interface Props {
  title: string;
  selection: Selection;
  withData: boolean;
}

/** Chooses what is tried, and on what. */
export function SubjectBar({ title, selection, withData }: Props): ReactNode {
  const { opened, work } = useLab();
  const { run, data } = selection;
  const runs =
    useRuns((state) => state.runs)?.filter(({ checkpoints }) => checkpoints.length > 0) ?? [];
  const ofRun = typeof selection.chosen === "number";
  const [choosingModel, setChoosingModel] = useState(false);
  const model = selection.subject?.model;
  const choose = (value: string): void =>
    select({
      runId: run?.id,
      chosen: value === "opened" || value === "base" ? value : Number(value),
    });
  return (
    <>
      <h1>{title}</h1>
      <fieldset className="subject-bar" disabled={!!work} aria-label="What is tried">
        <div>
          <span className="muted">Model</span>
          <span className="subject-name">
            {model?.kind === "hub" ? model.id : (model?.name ?? "none")}
          </span>
          {!ofRun && (
            <button
              type="button"
              className="quiet"
              aria-expanded={choosingModel}
              onClick={() => setChoosingModel(!choosingModel)}
            >
              {choosingModel ? "Done" : "Change"}
            </button>
          )}
        </div>
        {runs.length > 1 && (
          <div>
            <label>
              <span className="muted">Run</span>
              <select
                value={run?.id}
                onChange={({ target }) => useRuns.setState({ openId: target.value })}
              >
                {runs.map(({ id, name }) => (
                  <option key={id} value={id}>
                    {name}
                  </option>
                ))}
              </select>
            </label>
          </div>
        )}
        <div>
          <label>
            <span className="muted">Adapters</span>
            <select value={selection.chosen} onChange={({ target }) => choose(target.value)}>
              {run?.checkpoints.toReversed().map((step) => (
                <option key={step} value={step}>
                  Step {step}
                </option>
              ))}
              {opened && <option value="opened">{opened.folder.name}</option>}
              <option value="base">None</option>
            </select>
          </label>
          <FileButton
            className="quiet"
            onFiles={(files) => receiveFiles(folderOf(files), "adapters")}
          >
            Open adapters
          </FileButton>
        </div>
        {withData && <DataPicker selection={selection} />}
      </fieldset>
      {choosingModel && !ofRun && <ModelCard />}
      {withData && data && (
        <DataColumns key={resultKey(selection)} selection={selection} data={data} />
      )}
    </>
  );
}

function DataPicker({ selection: { data, heldOut: own } }: { selection: Selection }): ReactNode {
  const { saved = [] } = useDataset();
  const options = [
    ...(own ? [{ ...own, label: "Held-out examples" }] : []),
    ...saved.map(({ id, name }) => ({ datasetId: id, heldOut: false, label: `All of ${name}` })),
  ];
  const at = options.findIndex(
    ({ datasetId, heldOut }) => datasetId === data?.datasetId && heldOut === data.heldOut,
  );
  function choose(index: number): void {
    const { label: _, ...chosen } = options[index];
    select({ data: chosen });
  }
  return (
    <div>
      <label>
        <span className="muted">Data</span>
        <select value={at} onChange={({ target }) => choose(Number(target.value))}>
          {at < 0 && <option value={-1}>None</option>}
          {options.map(({ datasetId, heldOut, label }, index) => (
            <option key={`${datasetId} ${heldOut}`} value={index}>
              {label}
            </option>
          ))}
        </select>
      </label>
      <FileButton className="quiet" onFiles={(files) => receiveFiles(folderOf(files))}>
        Open data
      </FileButton>
    </div>
  );
}
