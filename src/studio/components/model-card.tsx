import { type ReactNode, useEffect, useState } from "react";
import { MARKOV_SAMPLE } from "../../evaluate/markov.ts";
import { CATALOG } from "../../models/catalog.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { formatBytes } from "../../train/pace.ts";
import { folderOf } from "../drop.ts";
import { forecaster } from "../setup/use-forecast.ts";
import { useDataset } from "../stores/dataset.ts";
import { chooseModelFolder, type ModelSource, recipeOf, useSettings } from "../stores/settings.ts";
import { FileButton } from "./file-button.tsx";
import { HubAccess, TextField } from "./hub-access.tsx";

export function ModelCard(): ReactNode {
  const { source, folder } = useSettings();
  const memory = useCatalogMemory();
  const hasChains = useDataset(({ dataset }) => dataset?.name === MARKOV_SAMPLE);
  const classifies = useSettings((state) => !!describeTask(state.typed).classifies);
  const takeFiles = (files: File[]): void => chooseModelFolder(folderOf(files));
  return (
    <section className="card" aria-label="Model">
      <h2>Model</h2>
      <div className="choices" role="radiogroup" aria-label="Model">
        <Choice
          value="starter"
          title="Starter"
          note="For trying things out. It only knows old stories."
        >
          Built in, works offline
        </Choice>
        {hasChains && (
          <Choice value="markov" title="Two symbols" note="A tiny blank model, for the two chains.">
            Built in, works offline
          </Choice>
        )}
        {CATALOG.map(
          ({ id, note, downloadBytes, isEncoder }, index) =>
            (!isEncoder || classifies || source === id) && (
              <Choice key={id} value={id} title={id.split("/")[1]} note={note}>
                {formatBytes(downloadBytes)} download
                {memory && ` · up to ${formatBytes(memory[index])} on the GPU`}
              </Choice>
            ),
        )}
        <Choice
          value="hub"
          title="From the Hub"
          note="Any id: Llama, Mistral, Qwen, Gemma, Phi, GPT-2, Pythia, Falcon or BERT."
        />
        <Choice value="folder" title="From this device" note="A model's folder, or a GGUF file." />
      </div>
      {source === "hub" && <TextField field="hubId" label="Model id" placeholder="owner/model" />}
      {(source === "hub" || source.includes("/")) && <HubAccess />}
      {source === "folder" && (
        <div className="actions">
          <FileButton folder onFiles={takeFiles}>
            Choose a folder
          </FileButton>
          <FileButton onFiles={takeFiles}>Choose a GGUF file</FileButton>
          <span className="muted">{folder ? folder.name : "or drop it here"}</span>
        </div>
      )}
    </section>
  );
}

function useCatalogMemory(): number[] | undefined {
  const typed = useSettings((state) => state.typed);
  const [memory, setMemory] = useState<number[]>();
  useEffect(() => {
    const { recipe } = recipeOf(typed);
    // Counting takes a moment, so it waits for a pause in the typing.
    const timer = setTimeout(
      () => recipe && forecaster().catalogMemory(recipe).then(setMemory),
      200,
    );
    return () => clearTimeout(timer);
  }, [typed]);
  return memory;
}

function Choice(props: {
  value: ModelSource;
  title: string;
  note: string;
  children?: ReactNode;
}): ReactNode {
  const checked = useSettings(({ source }) => source === props.value);
  return (
    <label className="choice">
      <input
        type="radio"
        name="model"
        checked={checked}
        onChange={() => useSettings.setState({ source: props.value, isModelChosen: true })}
      />
      <strong>{props.title}</strong>
      <span>{props.note}</span>
      {props.children && <span className="muted small">{props.children}</span>}
    </label>
  );
}
