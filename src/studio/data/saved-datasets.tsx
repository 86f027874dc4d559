import type { ReactNode } from "react";
import type { DatasetManifest } from "../../data/dataset.ts";
import { shapeName } from "../../data/describe.ts";
import { Notice } from "../components/notice.tsx";
import { RenameForm } from "../components/rename-form.tsx";
import { plural } from "../format.ts";
import { chooseDataset, removeDataset, renameDataset, useDataset } from "../stores/dataset.ts";

export function SavedDatasets(): ReactNode {
  const { saved = [], dataset, refused } = useDataset();
  if (saved.length === 0 && !refused) return null;
  return (
    <section className="card saved" aria-label="Your datasets">
      <h2>Your datasets</h2>
      {refused && <Notice tone="warning">{refused}</Notice>}
      <ul>
        {saved.map((each) => (
          <SavedDataset key={each.id} dataset={each} inUse={each.id === dataset?.id} />
        ))}
      </ul>
    </section>
  );
}

function SavedDataset({ dataset, inUse }: { dataset: DatasetManifest; inUse: boolean }): ReactNode {
  const { id, name, rowCount, layout } = dataset;
  return (
    <li>
      <RenameForm name={name} onRename={(given) => renameDataset(id, given)}>
        <button type="button" className="saved-name" onClick={() => chooseDataset(id)}>
          <strong>{name}</strong>
          <span className="muted">
            {shapeName(layout)} · {plural(rowCount, "example")}
            {inUse && " · in use"}
          </span>
        </button>
      </RenameForm>
      <button type="button" className="quiet" onClick={() => removeDataset(dataset)}>
        Delete
      </button>
    </li>
  );
}
