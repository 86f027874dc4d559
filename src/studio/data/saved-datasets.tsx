import { type ReactNode, useState } from "react";
import type { DatasetManifest } from "../../data/dataset.ts";
import { shapeName } from "../../data/describe.ts";
import { plural } from "../format.ts";
import { chooseDataset, removeDataset, renameDataset, useDataset } from "../stores/dataset.ts";

export function SavedDatasets(): ReactNode {
  const { saved = [], dataset } = useDataset();
  if (saved.length === 0) return null;
  return (
    <section className="card saved" aria-label="Your datasets">
      <h2>Your datasets</h2>
      <ul>
        {saved.map((each) => (
          <SavedDataset key={each.id} dataset={each} inUse={each.id === dataset?.id} />
        ))}
      </ul>
    </section>
  );
}

const selectAll = (input: HTMLInputElement | null): void => input?.select();

function SavedDataset({ dataset, inUse }: { dataset: DatasetManifest; inUse: boolean }): ReactNode {
  const { id, name, rowCount, layout } = dataset;
  const [draft, setDraft] = useState<string>();
  const renaming = draft !== undefined;
  return (
    <li>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          if (draft?.trim()) void renameDataset(id, draft.trim());
          setDraft(renaming ? undefined : name);
        }}
      >
        {renaming ? (
          <input
            ref={selectAll}
            type="text"
            aria-label="Name"
            maxLength={200}
            value={draft}
            onChange={({ target }) => setDraft(target.value)}
            onKeyDown={({ key }) => key === "Escape" && setDraft(undefined)}
          />
        ) : (
          <button type="button" className="saved-name" onClick={() => chooseDataset(id)}>
            <strong>{name}</strong>
            <span className="muted">
              {shapeName(layout)} · {plural(rowCount, "example")}
              {inUse && " · in use"}
            </span>
          </button>
        )}
        <button type="submit" className="quiet">
          {renaming ? "Save" : "Rename"}
        </button>
        <button
          type="button"
          className="quiet"
          onClick={() =>
            confirm(`Delete ${name} from this browser? Your own files stay.`) && removeDataset(id)
          }
        >
          Delete
        </button>
      </form>
    </li>
  );
}
