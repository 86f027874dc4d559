import { type ReactNode, useCallback, useState } from "react";
import { describeColumns } from "../../service/describe-columns.ts";
import { Notice } from "../components/notice.tsx";
import { Mapper } from "../data/mapper.tsx";
import { useAnswer } from "../data/use-answer.ts";
import type { DataChoice } from "../engine/lab-data.ts";
import { chooseColumns, lab, type Selection, useLab } from "../stores/lab.ts";

/** Which columns of the data are measured, and the way to choose others. Key it by the selection. */
export function DataColumns({
  selection,
  data,
}: {
  selection: Selection;
  data: DataChoice;
}): ReactNode {
  const busy = useLab(({ work }) => !!work);
  const [asked, setAsked] = useState<boolean>();
  // biome-ignore lint/correctness/useExhaustiveDependencies: another selection mounts it anew.
  const ask = useCallback(() => lab.columns(selection.subject, data), []);
  // Measuring meets the same fault, and reports it.
  const { value } = useAnswer(ask);
  // Its line is kept free, or the buttons below would move under the pointer.
  if (!value) return <div className="data-columns" />;
  const { sample, ...columns } = value;
  const isEditing = asked ?? !!columns.isRefused;
  return (
    <section className="data-columns" aria-label="Columns">
      <div className="actions">
        <span className="muted">Columns</span>
        <span className="subject-name">
          {columns.isRefused ? "not chosen" : describeColumns(columns)}
        </span>
        {!data.heldOut && !isEditing && (
          <button type="button" className="quiet" disabled={busy} onClick={() => setAsked(true)}>
            Change columns
          </button>
        )}
        {data.columns && (
          <button
            type="button"
            className="quiet"
            disabled={busy}
            onClick={() => chooseColumns(selection, undefined)}
          >
            Reset
          </button>
        )}
      </div>
      {columns.mismatch && <Notice tone="warning">{columns.mismatch}</Notice>}
      {isEditing && (
        <div className="card" inert={busy}>
          <Mapper
            datasetId={data.datasetId}
            layout={columns.layout}
            sample={sample}
            onApply={(choice) => {
              setAsked(false);
              chooseColumns(selection, choice);
            }}
            onCancel={() => setAsked(false)}
          />
        </div>
      )}
    </section>
  );
}
