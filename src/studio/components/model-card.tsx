import type { ReactNode } from "react";
import { chooseModelFolder } from "../drop.ts";
import { type ModelSource, useSettings } from "../stores/settings.ts";
import { FileButton } from "./file-button.tsx";

const SOURCES: [ModelSource, title: string, detail: string][] = [
  ["starter", "Starter", "For trying things out. Tiny and built in; it only knows old stories."],
  ["recommended", "SmolLM2-135M-Instruct", "For real work. A 270 MB download, once."],
  ["hub", "From the Hub", "Any Llama model on Hugging Face."],
  ["folder", "From a folder", "A model saved on this device."],
];

export function ModelCard(): ReactNode {
  const { source, folder } = useSettings();
  return (
    <section className="card" aria-label="Model">
      <h2>Model</h2>
      <div className="choices" role="radiogroup" aria-label="Model">
        {SOURCES.map(([value, title, detail]) => (
          <label key={value} className="choice">
            <input
              type="radio"
              name="model"
              checked={source === value}
              onChange={() => useSettings.setState({ source: value })}
            />
            <strong>{title}</strong>
            <span className="muted">{detail}</span>
          </label>
        ))}
      </div>
      {source === "hub" && <TextField field="hubId" label="Model id" placeholder="owner/model" />}
      {(source === "hub" || source === "recommended") && (
        <details>
          <summary>Token and endpoint</summary>
          <div className="fields">
            <TextField field="token" label="Hub token, for gated models" placeholder="hf_…" />
            <TextField field="endpoint" label="Hub endpoint" placeholder="https://huggingface.co" />
          </div>
        </details>
      )}
      {source === "folder" && (
        <div className="actions">
          <FileButton folder onFiles={takeTopLevel}>
            Choose a folder
          </FileButton>
          <span className="muted">
            {folder ? folder.name : "or drop it here: config.json, tokenizer.json and safetensors"}
          </span>
        </div>
      )}
    </section>
  );
}

function takeTopLevel(files: File[]): void {
  const [name] = files[0].webkitRelativePath.split("/");
  chooseModelFolder(
    name,
    files.filter((file) => file.webkitRelativePath === `${name}/${file.name}`),
  );
}

function TextField(props: {
  field: "hubId" | "token" | "endpoint";
  label: string;
  placeholder: string;
}): ReactNode {
  const value = useSettings((state) => state[props.field]);
  return (
    <label className="field">
      {props.label}
      <input
        type={props.field === "token" ? "password" : "text"}
        value={value}
        placeholder={props.placeholder}
        autoComplete="off"
        spellCheck={false}
        onChange={({ target }) => useSettings.setState({ [props.field]: target.value })}
      />
    </label>
  );
}
