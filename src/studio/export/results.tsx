import type { ReactNode } from "react";
import type { ListedRun } from "../../service/stored-runs.ts";
import { Notice } from "../components/notice.tsx";
import { formatLoss, formatShare, hypothesisName, namesOf } from "../format.ts";
import { keyOf, type Subject, stop, useExport } from "./store.ts";

/** In 32 bits, only the order of the sums may differ. */
const F32_TOLERANCE = 1e-3;

export function Results({ run, subject }: { run: ListedRun; subject: Subject }): ReactNode {
  const { work, result } = useExport();
  if (work) {
    return (
      <div className="export-work">
        <span className="muted">
          {work.runId !== run.id && `${work.name} is being exported. `}
          {work.activity}… {work.fraction !== undefined && formatShare(work.fraction)}
        </span>
        <progress key={work.activity} value={work.fraction} aria-label={work.activity} />
        <button type="button" onClick={stop}>
          Stop
        </button>
      </div>
    );
  }
  if (result?.key !== keyOf(subject)) return null;
  const { error, saved, pushed, unchecked, onnx, losses } = result;
  if (error) return <Notice tone="error">{error}</Notice>;
  const names = namesOf(run.names, run.recipe.num_hyps);
  return (
    <>
      <p className="export-done" role="status">
        {saved && `Downloaded as ${saved}.`}
        {pushed && (
          <>
            Pushed, {pushed.private ? "privately" : "publicly"}, to{" "}
            <a href={pushed.url} target="_blank" rel="noreferrer">
              {pushed.url}
            </a>
          </>
        )}
      </p>
      {unchecked && (
        <Notice tone="warning" title="It could not be checked here.">
          {unchecked}
        </Notice>
      )}
      {onnx?.some(({ dtype, apart }) => dtype === "fp32" && !(apart < F32_TOLERANCE)) && (
        <Notice tone="error">
          In Transformers.js the 32-bit model does not give the run's logits. Do not ship it; export
          it as a merged model.
        </Notice>
      )}
      {onnx && (
        <Table
          caption="In Transformers.js, against the run"
          columns={["Model", "Logits differ by", "Same next token", "Its answer begins"]}
          rows={onnx.map(({ hypothesis, dtype, apart, agreement, answer }) => [
            `${hypothesisName(hypothesis, names)}, ${dtype}`,
            apart < 1e-4 ? "under 0.01%" : `${(100 * apart).toFixed(2)}%`,
            formatShare(agreement),
            answer,
          ])}
        />
      )}
      {losses && (
        <Table
          caption="Held-out loss per token"
          columns={["Model", "Base", "As trained", "As exported"]}
          rows={losses.map(({ hypothesis, base, trained, exported }) => [
            hypothesisName(hypothesis, names),
            ...[base, trained, exported].map(formatLoss),
          ])}
        />
      )}
    </>
  );
}

function Table({
  caption,
  columns,
  rows,
}: {
  caption: string;
  columns: string[];
  rows: string[][];
}): ReactNode {
  return (
    <table className="export-table">
      <caption>{caption}</caption>
      <thead>
        <tr>
          {columns.map((column) => (
            <th key={column} scope="col">
              {column}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((cells) => (
          <tr key={cells.join()}>
            {columns.map((column, at) => (
              <td key={column}>{cells[at]}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
