import type { ReactNode } from "react";
import { describeProblem } from "../../data/dataset.ts";
import type { DatasetSummary } from "../engine/worker.ts";
import { plural } from "../format.ts";
import { importFiles, removeDataset } from "../stores/dataset.ts";
import { FileButton } from "./file-button.tsx";
import { ImportStatus } from "./import-status.tsx";
import { Notice } from "./notice.tsx";

export function DatasetCard({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const { name, rowCount, problems, problemCount, preview } = dataset;
  const hasPrompts = preview.some(({ prompt }) => prompt);
  return (
    <section className="card" aria-label="Data">
      <div className="card-head">
        <h2>Data</h2>
        <span className="muted subject">
          {name} · {plural(rowCount, "example")}
        </span>
        <FileButton className="quiet" onFiles={importFiles}>
          Replace
        </FileButton>
        <button type="button" className="quiet" onClick={removeDataset}>
          Remove
        </button>
      </div>
      <ImportStatus />
      {problemCount > 0 && (
        <Notice tone="warning" title={`${plural(problemCount, "line")} left out.`}>
          The rest can be used.
          <ul className="problems">
            {problems.map((problem) => (
              <li key={`${problem.file}:${problem.line}`}>{describeProblem(problem)}</li>
            ))}
            {problemCount > problems.length && <li>and {problemCount - problems.length} more</li>}
          </ul>
        </Notice>
      )}
      <table className="preview">
        <thead>
          <tr>
            {hasPrompts && <th>Prompt</th>}
            <th>{hasPrompts ? "Answer" : "Text"}</th>
          </tr>
        </thead>
        <tbody>
          {preview.map(({ id, prompt, answer }) => (
            <tr key={id}>
              {hasPrompts && (
                <td className="muted">
                  <span>{prompt}</span>
                </td>
              )}
              <td>
                <span>{answer}</span>
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
